/* show, relabel and retire */
#include "common/cli/cli.h"
#include "fields.h"
#include "fleet/ledger/history.h"
#include "fleet/ledger/labels.h"
#include "fleet/ledger/units.h"

#include <stdlib.h>

#define MAX_REASON 500

static TEXT_OPTION(serial_option, "serial", "S", "the unit's serial", REQUIRED);
static TEXT_OPTION(to_option, "to", "NEW", "the serial that it should have", REQUIRED);
static TEXT_OPTION(reason_option, "reason", "TEXT", "why, for the history", REQUIRED);

typedef struct result unit_function(struct ledger *ledger, const struct unit_record *record,
                                    const struct args *args, json_t *report);

static struct result with_unit(const struct args *args, json_t *report, enum ledger_access access,
                               unit_function *function)
{
    struct ledger *ledger = NULL;
    struct unit_record record = {0};
    const char *serial = arg_text(args, &serial_option);
    TRY(check_label(serial, "serial", MAX_SERIAL));
    struct result result = ledger_open_named(&ledger, args, access);
    THEN(result, ledger_find(ledger, serial, &record, NULL));
    THEN(result, record.found ? function(ledger, &record, args, report)
                              : ledger_explain_absence(ledger, serial));
    ledger_close(ledger);
    return result;
}

static struct result show_event(void *events, const struct event *event)
{
    json_t *entry = json_object();
    put_text(entry, "event", event->kind);
    put_time(entry, "at", event->at);
    put_text(entry, "station", event->station);
    put_text(entry, "user", *event->user ? event->user : NULL);
    put_text(entry, "unique_id", event->unique_id);
    put_text(entry, "detail", *event->detail ? event->detail : NULL);
    json_array_append_new(events, entry);
    char *line = format_text("%s  %-8s  %s  by %s%s%s%s%s", cell_of(entry, "at").text, event->kind,
                             event->unique_id, event->user, *event->user ? "@" : "", event->station,
                             *event->detail ? ": " : "", event->detail);
    text_sanitise(line); /* it may have come from another site's ledger */
    say("%s", line);
    free(line);
    return SUCCESS;
}

static struct result show(struct ledger *ledger, const struct unit_record *record,
                          const struct args *args, json_t *report)
{
    json_t *events = json_array();
    (void)args;
    json_object_update_new(report, unit_to_json(record));
    put_flag(report, "id_is_assigned", record->unit.id_is_assigned);
    put_time(report, "retired_at", record->retired_at);
    put_flag(report, "suspect", record->suspect_at != 0);
    for (void *at = json_object_iter(report); at; at = json_object_iter_next(report, at))
        say("%-23s %s", json_object_iter_key(at), cell_of(report, json_object_iter_key(at)).text);
    say("%s", "");
    json_object_set_new(report, "events", events);
    return history_each(ledger, record->serial, show_event, events);
}

static struct result run_show(const struct args *args, json_t *report)
{
    return with_unit(args, report, LEDGER_READ, show);
}

COMMAND(show, "show", "Show one unit and its history", "--serial A1 --ledger units.db",
        .options = OPTIONS(&serial_option.spec), .run = run_show);

static struct result relabel(struct ledger *ledger, const struct args *args, json_t *report)
{
    struct relabelling plan = {.from = arg_text(args, &serial_option),
                               .to = arg_text(args, &to_option)};
    TRY(ledger_plan_relabel(ledger, &plan));
    struct hex id = id_of(&plan.chip.unit);
    if (!plan.is_done) {
        TRY(consent(args, "add to the history that unit '%s', with chip %s, is now '%s'", plan.from,
                    id.text, plan.to));
        TRY(ledger_relabel(ledger, &plan));
    }
    put_text(report, "serial", plan.to);
    put_text(report, "former_serial", plan.from);
    put_text(report, "unique_id", id.text);
    put_flag(report, "already_relabelled", plan.is_done);
    say("%srelabelled %s as %s: chip %s keeps its keys, and must attest under the new serial",
        plan.is_done ? "already " : "", plan.from, plan.to, id.text);
    return SUCCESS;
}

static struct result run_relabel(const struct args *args, json_t *report)
{
    struct ledger *ledger = NULL;
    struct result result = ledger_open_named(&ledger, args, LEDGER_WRITE);
    THEN(result, relabel(ledger, args, report));
    ledger_close(ledger);
    return result;
}

COMMAND(relabel, "relabel", "Give a unit another serial; its chip keeps its keys",
        "--serial A1 --to A2 --ledger units.db --yes",
        .options = OPTIONS(&serial_option.spec, &to_option.spec, &station_option.spec),
        .run = run_relabel);

static struct result retire(struct ledger *ledger, const struct unit_record *record,
                            const struct args *args, json_t *report)
{
    struct hex id = id_of(&record->unit);
    if (!record->retired_at) {
        TRY(consent(args, "retire unit '%s', with chip %s", record->serial, id.text));
        TRY(ledger_retire(ledger, record, arg_text(args, &reason_option)));
    }
    put_text(report, "serial", record->serial);
    put_text(report, "unique_id", id.text);
    put_flag(report, "already_retired", record->retired_at != 0);
    say("%sretired %s: chip %s is refused for good", record->retired_at ? "already " : "",
        record->serial, id.text);
    return SUCCESS;
}

static struct result run_retire(const struct args *args, json_t *report)
{
    const char *reason = arg_text(args, &reason_option);
    TRY(check_label(reason, "--reason", MAX_REASON));
    return with_unit(args, report, LEDGER_WRITE, retire);
}

COMMAND(retire, "retire", "Refuse a unit's chip for good, and free its serial",
        "--serial A2 --reason stolen --ledger units.db --yes",
        .options = OPTIONS(&serial_option.spec, &reason_option.spec, &station_option.spec),
        .run = run_retire);
