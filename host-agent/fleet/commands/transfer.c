/* backup and import */
#include "common/cli/cli.h"
#include "fields.h"
#include "fleet/ledger/copy.h"
#include "fleet/ledger/import.h"

#include <inttypes.h>
#include <stdlib.h>

static OUTPUT_OPTION(output_option, "the SQLite file to write", REQUIRED);

static struct result run_backup(const struct args *args, json_t *report)
{
    struct ledger *ledger = NULL;
    int64_t chips = 0;
    const char *path = arg_text(args, &output_option);
    struct result result = ledger_open_named(&ledger, args, LEDGER_SOURCE);
    THEN(result, ledger_back_up(ledger, path, &chips));
    ledger_close(ledger);
    TRY(result);
    put_number(report, "count", chips);
    say("backed up %" PRId64 " chips to %s", chips, path);
    return SUCCESS;
}

COMMAND(backup, "backup", "Copy the ledger as it is at one moment, while it is in use",
        "--ledger units.db -o backup.db", .options = OPTIONS(&output_option.spec),
        .run = run_backup);

static void report_conflicts(const struct import_outcome *outcome, json_t *report)
{
    put_number(report, "conflict_count", outcome->conflict_count);
    json_object_set(report, "conflicts", outcome->conflicts);
    for (size_t i = 0; i < json_array_size(outcome->conflicts); i++)
        note("in conflict: %s", get_text(json_array_get(outcome->conflicts, i), "message"));
}

static void report_retired(json_t *retired, json_t *report)
{
    json_object_set(report, "retired", retired);
    for (size_t i = 0; i < json_array_size(retired); i++) {
        const json_t *chip = json_array_get(retired, i);
        struct cell serial = cell_of(chip, "serial");
        text_sanitise(serial.text); /* it may have come from another site's ledger */
        say("retired %s: chip %s is refused for good", serial.text, get_text(chip, "unique_id"));
        if (json_is_true(json_object_get(chip, "by_serial")))
            put_warning(report,
                        "unit '%s' was finished in one ledger, and retired in one that knew only "
                        "an unfinished start, so it is now retired; see `rpmc-fleet show`",
                        serial.text);
    }
}

static void report_relabelled(json_t *relabelled, json_t *report)
{
    json_object_set(report, "relabelled", relabelled);
    for (size_t i = 0; i < json_array_size(relabelled); i++) {
        const json_t *chip = json_array_get(relabelled, i);
        char *line = format_text("relabelled %s as %s: chip %s", get_text(chip, "former_serial"),
                                 get_text(chip, "serial"), get_text(chip, "unique_id"));
        text_sanitise(line);
        say("%s", line);
        free(line);
    }
}

static struct result import(struct ledger *ledger, struct ledger *from, const char *name,
                            json_t *report)
{
    struct import_outcome outcome = {
        .conflicts = json_array(), .retired = json_array(), .relabelled = json_array()};
    char *origin = format_text("from %s", name);
    text_sanitise(origin);
    struct result result = ledger_import(ledger, from, origin, &outcome);
    if (outcome.conflict_count)
        report_conflicts(&outcome, report);
    if (result.code == RPMC_OK) {
        report_retired(outcome.retired, report);
        report_relabelled(outcome.relabelled, report);
    }
    json_decref(outcome.relabelled);
    json_decref(outcome.conflicts);
    json_decref(outcome.retired);
    free(origin);
    TRY(result);
    if (outcome.reused)
        put_warning(report,
                    "%" PRId64 " serials that were retired here came with another chip, first "
                    "'%s'; unless that is a repair, see that it is retired too",
                    outcome.reused, outcome.first_reused);
    put_number(report, "added", outcome.added);
    put_number(report, "updated", outcome.updated);
    put_number(report, "unchanged", outcome.unchanged);
    say("imported %s: %" PRId64 " chips added, %" PRId64 " updated, %" PRId64 " unchanged", name,
        outcome.added, outcome.updated, outcome.unchanged);
    return SUCCESS;
}

/* The source comes first, so that a mistyped one starts no ledger. */
static struct result run_import(const struct args *args, json_t *report)
{
    struct ledger_options options;
    struct ledger *from = NULL;
    struct ledger *ledger = NULL;
    TRY(ledger_options_read(&options, args));
    struct ledger_options source = options;
    source.location = args->operand;
    struct result result = ledger_open(&from, &source, LEDGER_SOURCE);
    THEN(result, ledger_open(&ledger, &options, LEDGER_CREATE));
    THEN(result, import(ledger, from, args->operand, report));
    ledger_close(ledger);
    ledger_close(from);
    return result;
}

COMMAND(import, "import", "Add all that another ledger or a backup knows",
        "backup.db --ledger verifier.db", .operand = {.name = "LEDGER"},
        .options = OPTIONS(&station_option.spec), .run = run_import);
