#include "hex_file.h"

#include "file_kind.h"
#include "hex_line.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define MAX_RUNS ((size_t)1 << 20)

/* The hex digits after the mark in the shortest record of either format. */
#define MIN_DIGITS 9U

/* Some tools for old EPROM programmers put this control character before the first record. */
#define START_OF_TEXT 0x02

static const struct syntax {
    struct hex_format format;
    const char *marks; /* one of which starts each line */
    const char *(*read_line)(struct hex_line *record, const char *line, size_t length);
    const char *extensions[8];
} syntaxes[] = {
    {{"Intel HEX", "ihex"}, ":", ihex_read_line, {".hex", ".ihex", ".ihx", ".mcs"}},
    {{"S-record", "srec"}, "Ss", srec_read_line, {".srec", ".s19", ".s28", ".s37", ".mot"}},
};

/* Records that follow each other both in the file and by address. */
struct run {
    uint32_t address;
    uint32_t size;
    uint32_t at; /* in the reader's data */
};

struct reader {
    const struct syntax *syntax;
    struct hex_line record;
    struct blob data; /* in the file's order */
    struct run *runs;
    size_t run_count;
    uint64_t next_address; /* data at this address continues the last run */
    size_t record_count;
    bool starts_idle; /* the first record neither has data nor moves any */
};

/* A colon and nine digits count as Intel HEX, even if damaged. An S and digits could be a serial
 * number, so they count only as a valid record. Zero bytes are skipped, for UTF-16 and UTF-32. */
static bool is_record(const struct syntax *syntax, const uint8_t *text, const uint8_t *end)
{
    struct hex_line record = {0};
    char line[2 * sizeof record.bytes + 2] = {(char)*text};
    size_t length = 1;
    if (!strchr(syntax->marks, *text))
        return false;
    for (text++; text < end && length < sizeof line && (!*text || isxdigit(*text)); text++)
        if (*text)
            line[length++] = (char)*text;
    return length > MIN_DIGITS && (*line == ':' || !syntax->read_line(&record, line, length));
}

static bool is_text(uint8_t byte)
{
    return !byte || !iscntrl(byte) || isspace(byte) || byte == START_OF_TEXT;
}

/* A record at the start of any line will do, so that a file with a title or with a damaged first
 * line is not taken for plain bytes. */
const struct hex_format *hex_format_of(const uint8_t *start, size_t size)
{
    static const char before_mark[] = "\xef\xbb\xbf\xff\xfe \t"; /* BOMs, blanks, and NUL */
    const uint8_t *end = start + size;
    bool starts_line = true;
    if (size >= 4 && memcmp(start, IMAGE_MAGIC_BYTES, 4) == 0)
        return NULL;
    for (const uint8_t *at = start; at < end && is_text(*at); at++) {
        if (starts_line && memchr(before_mark, *at, sizeof before_mark))
            continue;
        for (size_t i = 0; starts_line && i < COUNT(syntaxes); i++)
            if (is_record(&syntaxes[i], at, end))
                return &syntaxes[i].format;
        starts_line = *at == '\n' || *at == '\r';
    }
    return NULL;
}

const struct hex_format *hex_format_of_name(const char *path)
{
    const char *dot = strrchr(path, '.');
    for (size_t i = 0; dot && i < COUNT(syntaxes); i++)
        for (const char *const *extension = syntaxes[i].extensions; *extension; extension++)
            if (strcasecmp(dot, *extension) == 0)
                return &syntaxes[i].format;
    return NULL;
}

static const char *take_data(struct reader *reader)
{
    const struct hex_line *record = &reader->record;
    if (record->address + record->size > (uint64_t)UINT32_MAX + 1)
        return "runs past 4 GiB";
    if (reader->run_count == 0 || record->address != reader->next_address) {
        if (reader->run_count == MAX_RUNS)
            return "is past the limit of 1,048,576 jumps in address";
        reader->runs[reader->run_count++] =
            (struct run){(uint32_t)record->address, 0, (uint32_t)reader->data.size};
    }
    memcpy(reader->data.bytes + reader->data.size, record->data, record->size);
    reader->data.size += record->size;
    reader->next_address = record->address + record->size;
    reader->runs[reader->run_count - 1].size += (uint32_t)record->size;
    return NULL;
}

/* Comments and lines after the end record are refused, since flashers treat them differently. */
static struct result take_line(struct reader *reader, const char *line, size_t length,
                               unsigned number)
{
    const char *name = reader->syntax->format.name;
    if (!strchr(reader->syntax->marks, *line))
        return fail(RPMC_E_BAD_IMAGE,
                    "line %u of the %s file is no record; remove it, or fetch the file again",
                    number, name);
    if (reader->record.is_end)
        return fail(RPMC_E_BAD_IMAGE,
                    "line %u of the %s file follows the end record; merge files with srec_cat or "
                    "mergehex, and do not just join them",
                    number, name);
    const char *problem = reader->syntax->read_line(&reader->record, line, length);
    if (reader->record_count++ == 0)
        reader->starts_idle = !reader->record.size && !reader->record.base;
    if (!problem && reader->record.size)
        problem = take_data(reader);
    if (problem)
        return fail(RPMC_E_BAD_IMAGE, "line %u of the %s file %s; fetch or export the file again",
                    number, name, problem);
    return SUCCESS;
}

static struct result take_lines(struct reader *reader, const char *text)
{
    for (unsigned number = 1; *text; number++) {
        const char *line = text + strspn(text, " \t");
        size_t length = strcspn(line, "\n");
        text = line + length + (line[length] == '\n');
        while (length > 0 && isblank((unsigned char)line[length - 1]))
            length--;
        if (length)
            TRY(take_line(reader, line, length, number));
    }
    if (!reader->record.may_end)
        return fail(RPMC_E_BAD_IMAGE, "the %s file has no end record; fetch it again",
                    reader->syntax->format.name);
    return SUCCESS;
}

static int by_address(const void *first, const void *second)
{
    const struct run *a = first;
    const struct run *b = second;
    return (a->address > b->address) - (a->address < b->address);
}

/* Merged files may give an address twice. The bytes must agree, as a flasher may take either. */
static struct result join_runs(struct hex_file *hex, const struct reader *reader)
{
    struct piece *piece = NULL;
    hex->bytes = blob_make(reader->data.size);
    hex->pieces = allocate(reader->run_count * sizeof *hex->pieces);
    uint8_t *end = hex->bytes.bytes;
    for (const struct run *run = reader->runs; run < reader->runs + reader->run_count; run++) {
        const uint8_t *data = reader->data.bytes + run->at;
        if (!piece || run->address > piece->span.end) {
            piece = &hex->pieces[hex->count++];
            *piece = (struct piece){{run->address, run->address}, end};
        }
        size_t behind = (size_t)(piece->span.end - run->address);
        size_t repeated = behind < run->size ? behind : run->size;
        if (memcmp(end - behind, data, repeated) != 0)
            return fail(RPMC_E_BAD_IMAGE,
                        "records of the %s file overlap from 0x%" PRIx32 ", with different bytes; "
                        "check the addresses of what was merged",
                        reader->syntax->format.name, run->address);
        end = mempcpy(end, data + repeated, run->size - repeated);
        piece->span.end += run->size - repeated;
    }
    return SUCCESS;
}

/* srec_cat skips each line that does not start with the mark itself, such as one behind a
 * byte-order mark or a space. Returns how many records it would read. It reads none at all from
 * UTF-16, or if lines end in CR alone. */
static size_t count_plain_lines(const struct blob *text, char mark)
{
    size_t count = 0;
    if (memchr(text->bytes, 0, text->size) || !memchr(text->bytes, '\n', text->size))
        return 0;
    for (size_t i = 0; i < text->size; i++)
        count += text->bytes[i] == (uint8_t)mark && (i == 0 || text->bytes[i - 1] == '\n');
    return count;
}

struct result hex_file_decode(struct hex_file *hex, const struct hex_format *format,
                              struct blob *text)
{
    struct reader reader = {.syntax = (const struct syntax *)format};
    char mark = reader.syntax->marks[0];
    size_t plain_count = count_plain_lines(text, mark);
    bool has_bom = text->size > 3 && memcmp(text->bytes, "\xef\xbb\xbf", 3) == 0 &&
                   text->bytes[3] == (uint8_t)mark;
    if (text_decode(text, "the file").code != RPMC_OK)
        return fail(RPMC_E_BAD_IMAGE, "the %s file has binary data in it; fetch it again",
                    format->name);
    size_t most_runs = text->size / MIN_DIGITS;
    reader.runs = allocate((most_runs < MAX_RUNS ? most_runs : MAX_RUNS) * sizeof *reader.runs);
    reader.data.bytes = allocate(text->size / 2);
    struct result result = take_lines(&reader, (const char *)text->bytes);
    blob_free(text);
    if (result.code == RPMC_OK) {
        qsort(reader.runs, reader.run_count, sizeof *reader.runs, by_address);
        result = join_runs(hex, &reader);
        if (plain_count)
            hex->hidden_count = reader.record_count - plain_count - (has_bom && reader.starts_idle);
    }
    blob_free(&reader.data);
    free(reader.runs);
    return result;
}

void hex_file_copy(const struct hex_file *hex, struct span span, uint8_t *data)
{
    size_t first = 0;
    for (size_t end = hex->count; first < end;) {
        size_t middle = first + (end - first) / 2;
        if (hex->pieces[middle].span.end <= span.start)
            first = middle + 1;
        else
            end = middle;
    }
    for (size_t i = first; i < hex->count && hex->pieces[i].span.start < span.end; i++) {
        const struct piece *piece = &hex->pieces[i];
        struct span common = span_common(piece->span, span);
        memcpy(data + (common.start - span.start),
               piece->bytes + (common.start - piece->span.start), (size_t)span_size(common));
    }
}

static enum rpmc_result read_hex_file(const struct rpmc_source *source, uint64_t offset,
                                      uint8_t *data, size_t length)
{
    hex_file_copy(source->context, (struct span){offset, offset + length},
                  memset(data, 0xff, length));
    return RPMC_OK;
}

struct rpmc_source hex_file_source(const struct hex_file *hex)
{
    return (struct rpmc_source){.struct_size = sizeof(struct rpmc_source),
                                .read = read_hex_file,
                                .context = hex,
                                .size = hex->count ? hex->pieces[hex->count - 1].span.end : 0};
}

void hex_file_fill(struct hex_file *hex, struct span span)
{
    struct hex_file filled = {.pieces = allocate(hex->count * sizeof *filled.pieces),
                              .bytes = blob_make(hex->bytes.size + (size_t)span_size(span))};
    uint8_t *end = filled.bytes.bytes;
    for (size_t i = 0; i < hex->count;) {
        struct span joined = hex->pieces[i++].span;
        while (i < hex->count && joined.end >= span.start && joined.end < span.end &&
               hex->pieces[i].span.start <= span.end)
            joined.end = hex->pieces[i++].span.end;
        hex_file_copy(hex, joined, memset(end, 0xff, (size_t)span_size(joined)));
        filled.pieces[filled.count++] = (struct piece){joined, end};
        end += span_size(joined);
    }
    hex_file_free(hex);
    *hex = filled;
}

void hex_file_free(struct hex_file *hex)
{
    free(hex->pieces);
    blob_free(&hex->bytes);
    *hex = (struct hex_file){0};
}
