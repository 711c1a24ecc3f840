#include "batch_file.h"

#include "fleet/ledger/unit_record.h"

#include <flashio/programmer.h>

#include <csv.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define SEPARATORS ",;\t|"
#define BYTE_ORDER_MARK "\xef\xbb\xbf"
#define MAX_CELLS 256
#define MAX_TITLE_LINES 50

/* One line, cut into trimmed cells. */
struct cells {
    size_t count;
    bool overflowed;
    char *texts[MAX_CELLS];
};

struct header {
    unsigned char separator; /* 0 until the header is found */
    size_t serial;
    size_t programmer;
    size_t width;
    bool follower_is_named; /* the column after the programmer's */
};

static void on_cell(void *bytes, size_t size, void *context)
{
    struct cells *cells = context;
    char *text = format_text("%.*s", (int)size, size ? (const char *)bytes : "");
    const char *trimmed = text_trim(text);
    memmove(text, trimmed, strlen(trimmed) + 1);
    if (cells->count < MAX_CELLS) {
        cells->texts[cells->count++] = text;
        return;
    }
    cells->overflowed |= *text != '\0';
    free(text);
}

static void cells_free(struct cells *cells)
{
    while (cells->count > 0)
        free(cells->texts[--cells->count]);
    cells->overflowed = false;
}

static const char *cell(const struct cells *cells, size_t index)
{
    return index < cells->count ? cells->texts[index] : "";
}

/* Returns false if the quotes are wrong. */
static bool split(const char *line, size_t length, unsigned char separator, struct cells *cells)
{
    struct csv_parser parser;
    cells_free(cells);
    csv_init(&parser, CSV_STRICT | CSV_STRICT_FINI);
    csv_set_delim(&parser, separator);
    csv_set_blk_size(&parser, length + 1);
    bool is_sound = csv_parse(&parser, line, length, on_cell, NULL, cells) == length &&
                    csv_fini(&parser, on_cell, NULL, cells) == 0;
    csv_free(&parser);
    return is_sound;
}

/* Returns how many cells have that name, and where the last one is. */
static size_t find_column(const struct cells *cells, const char *name, size_t *index)
{
    size_t found = 0;
    for (size_t i = 0; i < cells->count; i++) {
        if (strcasecmp(cells->texts[i], name) == 0) {
            *index = i;
            found++;
        }
    }
    return found;
}

static struct result try_header(const char *line, size_t length, struct cells *cells,
                                struct header *header)
{
    for (const char *separator = SEPARATORS; *separator; separator++) {
        if (!split(line, length, (unsigned char)*separator, cells))
            continue;
        size_t serials = find_column(cells, "serial", &header->serial);
        size_t programmers = find_column(cells, "programmer", &header->programmer);
        if (!serials || !programmers)
            continue;
        if (serials + programmers > 2)
            return fail(RPMC_E_ARGUMENT, "two columns have the same name; rename one");
        header->separator = (unsigned char)*separator;
        header->width = cells->count;
        header->follower_is_named = *cell(cells, header->programmer + 1) != '\0';
        break;
    }
    return SUCCESS;
}

/* As in 1.23457E+11, which is what a spreadsheet leaves of a long number. */
static bool is_rounded_number(const char *text)
{
    size_t mantissa = strspn(text, "0123456789.,");
    const char *exponent = text + mantissa;
    return mantissa > 0 && strncasecmp(exponent, "e+", 2) == 0 && exponent[2] &&
           !exponent[2 + strspn(exponent + 2, "0123456789")];
}

/* Unwraps ="007", the way to keep a spreadsheet from taking text for a number. */
static char *serial_of(const char *text)
{
    size_t length = strlen(text);
    bool is_wrapped =
        length > 3 && strncmp(text, "=\"", 2) == 0 && strchr(text + 2, '"') == text + length - 1;
    return is_wrapped ? format_text("%.*s", (int)(length - 3), text + 2) : format_text("%s", text);
}

static bool is_parameter(const char *text)
{
    char *name = format_text("%.*s", (int)strcspn(text, "= "), text);
    bool is_known = text[strlen(name)] == '=' && flashio_programmer_has_parameter(name);
    free(name);
    return is_known;
}

/* A programmer with a comma and no quotes would lose its parameters, even to an empty column. */
static bool spills(const struct header *header, const struct cells *cells)
{
    for (size_t i = header->width; i < cells->count; i++)
        if (*cells->texts[i])
            return true;
    return cells->overflowed ||
           (header->separator == ',' && strchr(cell(cells, header->programmer + 1), '=') &&
            (!header->follower_is_named || cells->count > header->width));
}

static struct result add_row(struct batch_file *batch, const struct header *header,
                             const struct cells *cells, unsigned line)
{
    const char *serial = cell(cells, header->serial);
    const char *programmer = cell(cells, header->programmer);
    const char *follower = "";
    for (size_t i = header->programmer + 1; i < cells->count && !*follower; i++)
        follower = cells->texts[i];
    if (spills(header, cells))
        return fail(RPMC_E_ARGUMENT,
                    "the row has more cells than the header; put a cell that holds "
                    "'%c' in double quotes",
                    header->separator);
    if (header->separator == ',' && is_parameter(follower))
        return fail(RPMC_E_ARGUMENT,
                    "'%s' may belong to the programmer or to the next column; put the whole "
                    "programmer in double quotes, or reword that cell",
                    follower);
    bool repeats_header = !strcasecmp(serial, "serial") && !strcasecmp(programmer, "programmer");
    if ((!*serial && !*programmer) || repeats_header)
        return SUCCESS;
    if (!*serial || !*programmer)
        return fail(RPMC_E_ARGUMENT, "the row has no %s; fill it in, or remove the row",
                    *serial ? "programmer" : "serial");
    if (is_rounded_number(serial))
        return fail(
            RPMC_E_ARGUMENT,
            "the serial %s is a number that a spreadsheet has rounded; format the column as "
            "text, and enter it again",
            serial);
    if (!text_is_plain(serial) || !text_is_plain(programmer))
        return fail(RPMC_E_ARGUMENT,
                    "the %s has a control character, or is not UTF-8; type it again, and save the "
                    "file as CSV UTF-8",
                    text_is_plain(serial) ? "programmer" : "serial");
    if (batch->count == MAX_BATCH_ROWS)
        return fail(RPMC_E_ARGUMENT, "there are more than %d rows; split the file", MAX_BATCH_ROWS);
    struct batch_row *row = &batch->rows[batch->count++];
    *row = (struct batch_row){line, serial_of(serial), format_text("%s", programmer)};
    return check_label(row->serial, "serial", MAX_SERIAL);
}

/* A row goes on past a newline inside quotes, as in a cell of notes. */
static size_t row_length(const char *text, unsigned *newlines)
{
    bool quoted = false;
    size_t length = 0;
    for (; text[length] && (quoted || text[length] != '\n'); length++) {
        quoted ^= text[length] == '"';
        *newlines += text[length] == '\n';
    }
    return length;
}

static struct result take_row(struct batch_file *batch, const struct header *header,
                              const char *text, size_t length, unsigned line, struct cells *cells)
{
    if (!split(text, length, header->separator, cells))
        return fail(RPMC_E_ARGUMENT, "a double quote is out of place; put the whole cell in "
                                     "quotes, and write each one inside it twice");
    return add_row(batch, header, cells, line);
}

struct result batch_file_parse(struct batch_file *batch, const char *name, const char *text)
{
    struct header header = {0};
    struct cells cells = {0};
    batch->rows = allocate(MAX_BATCH_ROWS * sizeof *batch->rows);
    for (unsigned line = 1; *text && (header.separator || line <= MAX_TITLE_LINES); line++) {
        unsigned newlines = 0;
        if (strncmp(text, BYTE_ORDER_MARK, 3) == 0) /* where two files were joined */
            text += 3;
        size_t length = header.separator ? row_length(text, &newlines) : strcspn(text, "\n");
        struct result result = header.separator
                                   ? take_row(batch, &header, text, length, line, &cells)
                                   : try_header(text, length, &cells, &header);
        cells_free(&cells);
        if (result.code != RPMC_OK)
            return fail(result.code, "%s, line %u: %s", name, line, result.message.text);
        text += length + (text[length] == '\n');
        line += newlines;
    }
    if (!header.separator)
        return fail(RPMC_E_ARGUMENT, "%s has no header; start it with the line serial,programmer",
                    name);
    if (batch->count == 0)
        return fail(RPMC_E_ARGUMENT, "%s has no rows under its header; add one for each board",
                    name);
    return SUCCESS;
}

struct result batch_file_read(struct batch_file *batch, const char *path)
{
    struct blob text = {0};
    struct result result = file_read_text(path, MAX_BATCH_FILE, &text);
    THEN(result, batch_file_parse(batch, input_name(path), (const char *)text.bytes));
    blob_free(&text);
    return result;
}

void batch_file_free(struct batch_file *batch)
{
    for (size_t i = 0; i < batch->count; i++) {
        free(batch->rows[i].serial);
        free(batch->rows[i].programmer);
    }
    free(batch->rows);
    *batch = (struct batch_file){0};
}
