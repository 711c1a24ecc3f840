/* list and export. Both stream, so a ledger of any size takes no memory. */
#include "common/cli/cli.h"
#include "fields.h"
#include "filter.h"
#include "fleet/ledger/units.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static OUTPUT_OPTION(output_option, "where to write, instead of standard output");
static FLAG_OPTION(spreadsheet_option, "spreadsheet",
                   "write cells as =\"007\", so that a spreadsheet keeps them as text");

/* The fields of a unit in JSON, and the columns of the export. */
static const char *const columns[] = {"serial",
                                      "state",
                                      "jedec_id",
                                      "unique_id",
                                      "op1",
                                      "op2",
                                      "master_key_fingerprint",
                                      "start_values",
                                      "station",
                                      "started_at",
                                      "finished_at",
                                      "counters",
                                      "attested_at"};

#define ROW_FORMAT "%-20s %-10s %-32s %-20s %s"

struct listing {
    const struct args *args;
    struct filter filter;
    struct ledger *ledger;
    struct output output; /* of the CSV, if one is written */
    bool for_spreadsheet;
    size_t count;
};

/* A spreadsheet runs a cell that starts like a formula, even in quotes, unless an apostrophe comes
 * first. To keep it from reading 007 as 7 too, the cell must be the formula ="007". */
static void print_cell(FILE *line, const char *text, bool for_spreadsheet)
{
    if (!*text)
        return;
    fputs(for_spreadsheet ? "\"=\"\"" : "\"", line);
    if (!for_spreadsheet && strchr("=+-@'", *text))
        fputc('\'', line);
    for (; *text; text++) {
        if (*text == '"')
            fputs(for_spreadsheet ? "\"\"\"" : "\"", line);
        fputc(*text, line);
    }
    fputs(for_spreadsheet ? "\"\"\"" : "\"", line);
}

/* Writes the header if `unit` is NULL. */
static struct result write_row(const struct listing *listing, const json_t *unit)
{
    char *text = NULL;
    size_t size = 0;
    FILE *line = or_die(open_memstream(&text, &size));
    if (!unit && listing->for_spreadsheet)
        fputs("\xef\xbb\xbf", line); /* without it, Excel assumes a legacy code page */
    for (size_t i = 0; i < COUNT(columns); i++) {
        if (unit)
            print_cell(line, cell_of(unit, columns[i]).text, listing->for_spreadsheet);
        else
            fputs(columns[i], line);
        fputs(i + 1 < COUNT(columns) ? "," : "\r\n", line);
    }
    fclose(line);
    struct result result = output_write(&listing->output, or_die(text), size);
    free(text);
    return result;
}

static struct result visit(void *context, const struct unit_record *record)
{
    struct listing *listing = context;
    struct result result = SUCCESS;
    if (!filter_passes(&listing->filter, record))
        return SUCCESS;
    json_t *unit = unit_to_json(record);
    bool is_suspect = record->suspect_at && !record->retired_at;
    if (record->suspect_at)
        put_flag(unit, "suspect", true);
    listing->count++;
    report_stream("units", unit);
    if (listing->output.path)
        result = write_row(listing, unit);
    else
        say(ROW_FORMAT, record->serial, is_suspect ? "suspect" : record_state(record),
            get_text(unit, "unique_id"),
            record->attested_at ? cell_of(unit, "attested_at").text : "never",
            cell_of(unit, "counters").text);
    json_decref(unit);
    return result;
}

/* `path` is where the CSV goes, or NULL for none. */
static struct result go_through(struct listing *listing, const char *path, json_t *report)
{
    TRY(filter_from_args(&listing->filter, listing->args));
    TRY(ledger_open_named(&listing->ledger, listing->args, LEDGER_READ));
    if (path) {
        TRY(claim_output(path));
        TRY(output_open(&listing->output, path, 0));
        TRY(write_row(listing, NULL));
    } else {
        say(ROW_FORMAT, "SERIAL", "STATE", "UNIQUE ID", "LAST ATTESTED", "COUNTERS");
    }
    report_stream("units", NULL);
    TRY(ledger_each(listing->ledger, visit, listing));
    put_number(report, "count", (int64_t)listing->count);
    if (!path)
        return SUCCESS;
    TRY(output_commit(&listing->output));
    say("exported %zu units to %s", listing->count, path);
    return SUCCESS;
}

static struct result list(const struct args *args, const char *path, json_t *report)
{
    struct listing listing = {.args = args, .for_spreadsheet = arg_flag(args, &spreadsheet_option)};
    struct result result = go_through(&listing, path, report);
    output_close(&listing.output);
    ledger_close(listing.ledger);
    return result;
}

static struct result run_list(const struct args *args, json_t *report)
{
    return list(args, NULL, report);
}

COMMAND(list, "list", "Show the units and their last attested counters",
        "--ledger units.db --below 0=7", .options = OPTIONS(FILTER_OPTIONS), .run = run_list);

static struct result run_export(const struct args *args, json_t *report)
{
    const char *path = arg_text(args, &output_option);
    return list(args, path || arg_flag(args, &json_option) ? path : "-", report);
}

COMMAND(export, "export", "Write the units as CSV", "--ledger units.db -o units.csv",
        .options = OPTIONS(FILTER_OPTIONS, &spreadsheet_option.spec, &output_option.spec),
        .run = run_export);
