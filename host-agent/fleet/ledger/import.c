/* All that is known of a chip only moves one way, so two rows merge by taking the further of each
 * field. The other ledger is first copied into temporary tables and cut down to what is new. Only
 * then is anything locked, so a verifier waits for the change, not for the size of the ledgers. */
#include "import.h"

#include "common/cli/cli.h"
#include "copy.h"
#include "history.h"
#include "schema.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define LARGE_IMPORT 100000

/* clang-format off */

/* Below, `i` is an incoming row and `u` this ledger's row for the same chip. Retiring the chip in
 * either ledger settles a clash, as long as the two lists of values can be merged. */
#define CLASHES \
    "(i.counters <> u.counters OR (i.retired_at IS NULL AND u.retired_at IS NULL AND (" \
    " i.jedec_id <> u.jedec_id OR i.op1 <> u.op1 OR i.op2 <> u.op2" \
    " OR i.master_key_fingerprint <> u.master_key_fingerprint" \
    " OR i.id_is_assigned <> u.id_is_assigned" \
    " OR (i.serial <> u.serial AND " HOLDS_SERIAL("i.") " AND " HOLDS_SERIAL("u.") "))))"
#define MOVES "(" IS_LOOSE("u.") " AND (NOT " IS_LOOSE("i.") " OR i.started_at > u.started_at))"
#define GAINS(column) "(u." column " IS NULL AND i." column " IS NOT NULL)"
#define ADVANCES \
    "(" MOVES " OR " GAINS("finished_at") " OR " GAINS("retired_at") " OR " GAINS("suspect_at") ")"
#define RAISES(column) \
    "(" GAINS(column) " OR rpmc_highest(u." column ", i." column ") <> u." column ")"
#define IS_SEEN_LATER "(i.attested_at > coalesce(u.attested_at, 0))"

#define EMPTY(name) \
    "CREATE TEMP TABLE incoming_" name " %1$s AS SELECT * FROM rpmc_" name " LIMIT 0;"
#define MAKE_INCOMING EMPTY("units") EMPTY("events") EMPTY("spent_challenges") EMPTY("pinned_keys")

#define KEEP_NEWS \
    "ANALYZE incoming_units; ANALYZE incoming_events;" \
    "CREATE TEMP TABLE new_units %1$s AS" \
    " SELECT i.*, u.unique_id IS NULL AS is_added," \
    "  (u.unique_id IS NULL OR " ADVANCES ") AS is_event" \
    " FROM incoming_units AS i LEFT JOIN rpmc_units AS u ON u.unique_id = i.unique_id" \
    " WHERE u.unique_id IS NULL OR " CLASHES " OR " ADVANCES " OR " IS_SEEN_LATER \
    "  OR " RAISES("start_values") " OR " RAISES("attested_values") ";" \
    "CREATE INDEX newly_retired ON new_units (unique_id) WHERE retired_at IS NOT NULL;" \
    "CREATE TEMP TABLE new_events %1$s AS SELECT * FROM incoming_events AS i WHERE NOT EXISTS" \
    " (SELECT 1 FROM rpmc_events AS u WHERE u.serial = i.serial AND u.at_us = i.at_us" \
    "  AND u.kind = i.kind AND u.unique_id = i.unique_id);" \
    "ANALYZE new_units; ANALYZE new_events"

/* Another import may have added a chip since new_units was made. It is then merged instead. */
#define CATCH_UP \
    "UPDATE new_units SET is_added = false WHERE is_added AND EXISTS" \
    " (SELECT 1 FROM rpmc_units WHERE unique_id = new_units.unique_id)"

/* Incoming chips that will hold their serial, each beside the `other` chips that it has here. */
#define RIVALS \
    " FROM new_units AS i CROSS JOIN rpmc_units AS other" \
    " WHERE other.serial = i.serial AND other.unique_id <> i.unique_id AND " HOLDS_SERIAL("i.") \
    " AND NOT EXISTS (SELECT 1 FROM rpmc_units" \
    "  WHERE unique_id = i.unique_id AND retired_at IS NOT NULL)"

/* One chip told of in two ways; or two chips of which, once merged, both would hold one serial. */
#define FIND_CONFLICTS \
    "SELECT i.serial, i.unique_id, u.serial, NULL FROM new_units AS i CROSS JOIN rpmc_units AS u" \
    " WHERE u.unique_id = i.unique_id AND " CLASHES \
    " UNION ALL SELECT i.serial, i.unique_id, NULL, other.unique_id" RIVALS \
    " AND " HOLDS_SERIAL("other.") " AND NOT EXISTS (SELECT 1 FROM new_units" \
    "  WHERE unique_id = other.unique_id AND retired_at IS NOT NULL)"

#define FIND_REUSED \
    "SELECT count(DISTINCT i.serial), min(i.serial)" RIVALS \
    " AND i.is_added AND other.retired_at IS NOT NULL"

#define MERGE(which) \
    "UPDATE rpmc_units AS u SET" \
    " serial = CASE WHEN " MOVES " THEN i.serial ELSE u.serial END," \
    " started_at = CASE WHEN " MOVES " THEN i.started_at ELSE u.started_at END," \
    " station = CASE WHEN " MOVES " OR " GAINS("finished_at") \
    "  THEN i.station ELSE u.station END," \
    " finished_at = coalesce(u.finished_at, i.finished_at)," \
    " start_values = rpmc_highest(u.start_values, i.start_values)," \
    " attested_at = CASE WHEN " IS_SEEN_LATER " THEN i.attested_at ELSE u.attested_at END," \
    " attested_values = rpmc_highest(u.attested_values, i.attested_values)," \
    " retired_at = coalesce(u.retired_at, i.retired_at)," \
    " suspect_at = coalesce(u.suspect_at, i.suspect_at)" \
    " FROM new_units AS i WHERE u.unique_id = i.unique_id AND NOT i.is_added AND " which

/* Pins say what this ledger's own stations may use, so an import never widens them. */
#define ADD_PINS \
    "INSERT INTO rpmc_pinned_keys SELECT * FROM incoming_pinned_keys" \
    " WHERE NOT EXISTS (SELECT 1 FROM rpmc_pinned_keys)"

#define ADD_UNITS \
    "INSERT INTO rpmc_units SELECT serial, unique_id, jedec_id, op1, op2, counters," \
    " master_key_fingerprint, station, started_at, finished_at, start_values, attested_at," \
    " attested_values, id_is_assigned, retired_at, suspect_at FROM new_units WHERE is_added"

#define ADD_EVENTS \
    "INSERT INTO rpmc_events SELECT * FROM new_events WHERE true ON CONFLICT DO NOTHING"

#define ADD_SPENT \
    "INSERT INTO rpmc_spent_challenges SELECT * FROM incoming_spent_challenges WHERE true" \
    " ON CONFLICT DO NOTHING"

#define ADD_OWN_EVENTS \
    "INSERT INTO rpmc_events SELECT serial, rpmc_now_us(), '" EVENT_IMPORTED "', unique_id," \
    " $1, $2, $3 FROM new_units WHERE is_event"

/* Retiring a unit whose assigned ID is unfinished retires all its starts so far, since any may be on
 * the board. That holds too for a start `u` that only the other ledger knew of at the event `e`. */
#define MISSED_STARTS \
    " FROM (SELECT DISTINCT serial FROM new_units WHERE id_is_assigned = 1) AS touched" \
    " CROSS JOIN rpmc_events AS e CROSS JOIN rpmc_units AS u" \
    " WHERE e.serial = touched.serial AND e.kind = '" EVENT_RETIRED "'" \
    " AND NOT EXISTS (SELECT 1 FROM rpmc_events" \
    "  WHERE serial = e.serial AND unique_id = e.unique_id AND kind = '" EVENT_FINISHED "')" \
    " AND u.serial = e.serial AND u.retired_at IS NULL AND u.id_is_assigned = 1" \
    " AND e.at_us > (SELECT max(at_us) FROM rpmc_events" \
    "  WHERE serial = u.serial AND unique_id = u.unique_id AND kind = '" EVENT_STARTED "')"

#define RETIRE_MISSED_STARTS \
    "INSERT INTO rpmc_events" \
    " SELECT e.serial, e.at_us, e.kind, u.unique_id, e.station, e.login, e.detail" MISSED_STARTS \
    " ON CONFLICT DO NOTHING;" \
    "UPDATE rpmc_units SET retired_at = rpmc_now()" \
    " WHERE unique_id IN (SELECT u.unique_id" MISSED_STARTS ")"

/* clang-format on */

struct import {
    struct ledger *from;
    const char *origin;
    struct import_outcome *outcome;
    char *make_incoming;
    char *keep_news;
};

static enum rpmc_result take_conflict(void *context, const char *const *row)
{
    struct import_outcome *outcome = context;
    if (++outcome->conflict_count > MAX_NAMED_CONFLICTS)
        return RPMC_OK;
    char *message =
        row[3] ? format_text("the serial '%s' is on chip %s there, and on chip %s here", row[0],
                             row[1], row[3])
        : strcmp(row[0], row[2]) != 0
            ? format_text("chip %s is unit '%s' there, and unit '%s' here", row[1], row[0], row[2])
            : format_text("unit '%s' has another master key or part there than here", row[0]);
    json_t *conflict = json_object();
    put_text(conflict, "serial", row[0]);
    put_text(conflict, "unique_id", row[1]);
    put_text(conflict, "message", message);
    json_array_append_new(outcome->conflicts, conflict);
    free(message);
    return RPMC_OK;
}

static enum rpmc_result refuse_conflicts(struct ledger *ledger, struct import_outcome *outcome)
{
    TRY(sql_query(ledger, &(struct query){.sql = FIND_CONFLICTS,
                                          .on_row = take_conflict,
                                          .context = outcome,
                                          .is_large = true}));
    if (!outcome->conflict_count)
        return RPMC_OK;
    return fail(RPMC_E_DUPLICATE,
                "nothing was imported, because of %" PRId64
                " conflict%s: %s; to give the chip up, retire the unit in one of the ledgers, and "
                "import again",
                outcome->conflict_count, outcome->conflict_count == 1 ? "" : "s, the first being",
                get_text(json_array_get(outcome->conflicts, 0), "message"));
}

static enum rpmc_result take_reused(void *context, const char *const *row)
{
    struct import_outcome *outcome = context;
    outcome->reused = integer_of(row[0]);
    snprintf(outcome->first_reused, sizeof outcome->first_reused, "%s", row[1] ? row[1] : "");
    return RPMC_OK;
}

static enum rpmc_result stage(struct ledger *ledger, const struct import *import)
{
    struct import_outcome *outcome = import->outcome;
    int64_t chips = 0;
    int64_t news = 0;
    TRY(sql_script(ledger, import->make_incoming));
    TRY(copy_tables(import->from, ledger, "incoming_", &chips));
    if (chips >= LARGE_IMPORT)
        note("comparing %" PRId64 " units", chips);
    TRY(sql_script(ledger, import->keep_news));
    TRY(sql_number(ledger, "SELECT count(*) FROM new_units", NO_PARAMETERS, &news));
    TRY(sql_number(ledger, "SELECT count(*) FROM new_units WHERE is_added", NO_PARAMETERS,
                   &outcome->added));
    outcome->updated = news - outcome->added;
    outcome->unchanged = chips - news;
    if (news >= LARGE_IMPORT)
        note("writing %" PRId64 " units", news);
    return RPMC_OK;
}

/* Retirements come first, to free their serials. Rows that a verifier may want come last, so that
 * PostgreSQL holds their locks the shortest. */
static enum rpmc_result merge(struct ledger *ledger, void *context)
{
    static const char *const steps[] = {ADD_PINS, MERGE("i.retired_at IS NOT NULL"), ADD_UNITS,
                                        ADD_EVENTS, ADD_SPENT};
    const struct import *import = context;
    TRY(stage(ledger, import));
    TRY(sql_script(ledger, ledger->database->lock_out_peers));
    TRY(sql_script(ledger, CATCH_UP));
    TRY(refuse_conflicts(ledger, import->outcome));
    TRY(sql_rows(ledger, FIND_REUSED, NO_PARAMETERS, take_reused, import->outcome));
    for (size_t i = 0; i < COUNT(steps); i++)
        TRY(sql_script(ledger, steps[i]));
    TRY(sql_do(ledger, ADD_OWN_EVENTS,
               PARAMETERS(ledger->options.station, ledger->options.user, import->origin)));
    TRY(sql_script(ledger, MERGE("i.retired_at IS NULL")));
    return sql_script(ledger, RETIRE_MISSED_STARTS);
}

enum rpmc_result ledger_import(struct ledger *ledger, struct ledger *from, const char *origin,
                               struct import_outcome *outcome)
{
    const char *temporary = ledger->database->temporary;
    struct import import = {from, origin, outcome, format_text(MAKE_INCOMING, temporary),
                            format_text(KEEP_NEWS, temporary)};
    outcome->conflicts = json_array();
    enum rpmc_result result = sql_transact_in_bulk(ledger, TRANSACTION_STAGING, merge, &import);
    free(import.make_incoming);
    free(import.keep_news);
    return result;
}
