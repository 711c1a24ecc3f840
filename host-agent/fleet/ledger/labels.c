#include "labels.h"

#include "history.h"
#include "new_serial.h"
#include "sql.h"
#include "units.h"

#include <string.h>

static struct result name_new_serial(void *serial, const char *const *row)
{
    return fail(RPMC_E_NOT_PROVISIONED,
                "unit '%s' was relabelled, and is now '%s'; use that serial", (const char *)serial,
                row[0]);
}

struct result ledger_explain_absence(struct ledger *ledger, const char *serial)
{
    if (ledger->version >= 2)
        TRY(sql_rows(ledger,
                     "SELECT chip.serial FROM rpmc_events AS event JOIN rpmc_units AS chip"
                     " USING (unique_id) WHERE event.serial = $1 AND kind = '" EVENT_VACATED "'"
                     " ORDER BY at_us DESC LIMIT 1",
                     PARAMETERS(serial), name_new_serial, (void *)serial));
    return no_such_unit(serial);
}

static struct result look_if_done(struct ledger *ledger, struct relabelling *plan,
                                  const struct unit_record *holder)
{
    struct hex id = id_of(&holder->unit);
    int64_t is_done = 0;
    TRY(sql_number(ledger,
                   "SELECT 1 FROM rpmc_events WHERE serial = $1 AND unique_id = $2"
                   " AND kind = '" EVENT_RELABELLED "' AND detail = $3",
                   PARAMETERS(plan->to, id.text, plan->from), &is_done));
    plan->is_done = is_done != 0;
    if (plan->is_done)
        plan->chip = *holder;
    return SUCCESS;
}

static struct result refuse_unbound(struct ledger *ledger, const struct relabelling *plan)
{
    if (!plan->chip.found)
        return ledger_explain_absence(ledger, plan->from);
    if (plan->chip.retired_at)
        return fail(RPMC_E_RETIRED, "unit '%s' was retired, and keeps its serial; fit a new chip",
                    plan->from);
    return fail(RPMC_E_NOT_PROVISIONED,
                "unit '%s' is unfinished, and its chip is not yet bound to a serial; provision the "
                "board as '%s'",
                plan->from, plan->to);
}

static struct result serial_is_taken(const char *serial)
{
    return fail(RPMC_E_DUPLICATE,
                "the serial '%s' belongs to another chip; check the board's label, or first "
                "relabel or retire that unit",
                serial);
}

struct result ledger_plan_relabel(struct ledger *ledger, struct relabelling *plan)
{
    struct unit_record holder;
    plan->is_done = false;
    TRY(check_label(plan->from, "serial", MAX_SERIAL));
    TRY(check_new_serial(plan->to));
    if (strcmp(plan->from, plan->to) == 0)
        return fail(RPMC_E_ARGUMENT, "the new serial is the same as the old one; check --to");
    TRY(ledger_find(ledger, plan->from, &plan->chip, NULL));
    TRY(ledger_find(ledger, plan->to, &holder, NULL));
    /* One chip can show under both serials, if it was relabelled between the two reads. */
    bool is_other = strcmp(id_of(&holder.unit).text, id_of(&plan->chip.unit).text) != 0;
    if (record_holds_serial(&plan->chip))
        return record_holds_serial(&holder) && is_other ? serial_is_taken(plan->to) : SUCCESS;
    if (record_holds_serial(&holder))
        TRY(look_if_done(ledger, plan, &holder));
    return plan->is_done ? SUCCESS : refuse_unbound(ledger, plan);
}

/* An import lets the latest relabelling stand. So each is dated after the one that it corrects,
 * even if that came from a ledger whose clock is ahead. */
static struct result add_events(struct ledger *ledger, const struct relabelling *plan)
{
    struct hex id = id_of(&plan->chip.unit);
    return sql_do(
        ledger,
        "WITH moment AS (SELECT max(at_us) AS at_us FROM (SELECT rpmc_now_us() AS at_us"
        "  UNION ALL SELECT at_us + 1 FROM rpmc_events WHERE serial = $1"
        "  AND unique_id = $2 AND kind = '" EVENT_RELABELLED "') AS times)"
        " INSERT INTO rpmc_events"
        " SELECT $1, at_us, '" EVENT_VACATED "', $2, $3, $4, $5 FROM moment UNION ALL"
        " SELECT $5, at_us, '" EVENT_RELABELLED "', $2, $3, $4, $1 FROM moment",
        PARAMETERS(plan->from, id.text, ledger->options.station, ledger->options.user, plan->to));
}

static struct result relabel(struct ledger *ledger, void *context)
{
    struct relabelling *plan = context;
    struct hex id = id_of(&plan->chip.unit);
    TRY(sql_script(ledger, ledger->database->lock_out_peers));
    TRY(ledger_plan_relabel(ledger, plan));
    if (strcmp(id_of(&plan->chip.unit).text, id.text) != 0)
        return fail(RPMC_E_LEDGER, "unit '%s' changed meanwhile; look at it, and try again",
                    plan->from);
    if (plan->is_done)
        return SUCCESS;
    struct result result = sql_do(ledger, "UPDATE rpmc_units SET serial = $1 WHERE unique_id = $2",
                                  PARAMETERS(plan->to, id.text));
    if (result.code == RPMC_E_DUPLICATE) /* stations do not wait for the lock */
        return serial_is_taken(plan->to);
    TRY(result);
    return add_events(ledger, plan);
}

struct result ledger_relabel(struct ledger *ledger, struct relabelling *plan)
{
    return sql_transact(ledger, relabel, plan);
}
