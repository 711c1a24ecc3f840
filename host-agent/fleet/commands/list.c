/* list and export. Both stream, so a ledger of any size takes no memory. */
#include "commands.h"
#include "fleet/keys/master.h"
#include "fleet/ledger/ledger.h"
#include "fleet/verifier/bounds.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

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
    struct bounds below;
    struct ledger *ledger;
    struct output output; /* of the CSV, if one is written */
    bool for_spreadsheet;
    size_t count;
};

static void put_time(json_t *object, const char *key, int64_t seconds)
{
    char text[32] = "";
    struct tm parts;
    time_t when = (time_t)seconds;
    if (seconds && gmtime_r(&when, &parts))
        strftime(text, sizeof text, "%Y-%m-%dT%H:%M:%SZ", &parts);
    put_text(object, key, *text ? text : NULL);
}

static json_t *unit_to_json(const struct record *record)
{
    const struct rpmc_unit *unit = &record->unit;
    json_t *object = json_object();
    put_text(object, "serial", record->serial);
    put_text(object, "state", record->finished_at ? "finished" : "started");
    put_hex(object, "jedec_id", unit->jedec_id, sizeof unit->jedec_id);
    put_hex(object, "unique_id", unit->unique_id, unit->unique_id_size);
    put_hex(object, "op1", &unit->op1, 1);
    put_hex(object, "op2", &unit->op2, 1);
    put_hex(object, "master_key_fingerprint", record->fingerprint, FINGERPRINT_SIZE);
    put_numbers(object, "start_values", record->start_values,
                record->finished_at ? unit->counters : 0);
    put_text(object, "station", record->station);
    put_time(object, "started_at", record->started_at);
    put_time(object, "finished_at", record->finished_at);
    put_numbers(object, "counters", record->attested, record->attested_at ? unit->counters : 0);
    put_time(object, "attested_at", record->attested_at);
    return object;
}

/* A field as plain text: nothing for null, and spaces between the numbers of a list. */
struct cell {
    char text[RPMC_MAX_COUNTERS * 11 + 1];
};

static struct cell cell_of(const json_t *unit, const char *key)
{
    struct cell cell = {""};
    const json_t *value = json_object_get(unit, key);
    if (json_is_string(value))
        snprintf(cell.text, sizeof cell.text, "%s", json_string_value(value));
    for (size_t i = 0, at = 0; i < json_array_size(value); i++, at = strlen(cell.text))
        snprintf(cell.text + at, sizeof cell.text - at, "%s%lld", i ? " " : "",
                 json_integer_value(json_array_get(value, i)));
    return cell;
}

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
static enum rpmc_result write_row(const struct listing *listing, const json_t *unit)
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
    enum rpmc_result result = output_write(&listing->output, or_die(text), size);
    free(text);
    return result;
}

/* A unit that has never attested is only known to be at its starting values. */
static bool is_wanted(const struct listing *listing, const struct record *record)
{
    for (size_t i = 0; i < RPMC_MAX_COUNTERS; i++)
        if (record_known_value(record, i) < listing->below.values[i])
            return true;
    return !listing->below.any;
}

static enum rpmc_result visit(void *context, const struct record *record)
{
    struct listing *listing = context;
    enum rpmc_result result = RPMC_OK;
    if (!is_wanted(listing, record))
        return RPMC_OK;
    json_t *unit = unit_to_json(record);
    listing->count++;
    report_stream("units", unit);
    if (listing->output.path)
        result = write_row(listing, unit);
    else
        say(ROW_FORMAT, record->serial, get_text(unit, "state"), get_text(unit, "unique_id"),
            record->attested_at ? cell_of(unit, "attested_at").text : "never",
            cell_of(unit, "counters").text);
    json_decref(unit);
    return result;
}

/* `path` is where the CSV goes, or NULL for none. */
static enum rpmc_result go_through(struct listing *listing, const char *path, json_t *report)
{
    const char *location = NULL;
    TRY(bounds_from_args(&listing->below, listing->args, "below"));
    TRY(arg_required(listing->args, "ledger", &location));
    TRY(ledger_open(&listing->ledger, location, false));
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
        return RPMC_OK;
    TRY(output_commit(&listing->output));
    say("exported %zu units to %s", listing->count, path);
    return RPMC_OK;
}

static enum rpmc_result list(const struct args *args, const char *path, json_t *report)
{
    struct listing listing = {.args = args, .for_spreadsheet = arg_flag(args, "spreadsheet")};
    enum rpmc_result result = go_through(&listing, path, report);
    output_close(&listing.output);
    ledger_close(listing.ledger);
    return result;
}

enum rpmc_result run_list(const struct args *args, json_t *report)
{
    return list(args, NULL, report);
}

enum rpmc_result run_export(const struct args *args, json_t *report)
{
    const char *path = arg(args, "output");
    return list(args, path || arg_flag(args, "json") ? path : "-", report);
}
