#include "units.h"

#include "history.h"
#include "schema.h"

#include <string.h>

#define SELECT_UNITS "SELECT * FROM rpmc_units "
#define ASSIGNED_LIKE "WHERE id_is_assigned = 1 AND jedec_id = $1 AND master_key_fingerprint = $2"
#define LOOSE IS_LOOSE("")
#define ALL_LOOSE " AND " LOOSE " ORDER BY started_at DESC"
#define RECENT_OTHERS                                                                              \
    " AND NOT " LOOSE " ORDER BY coalesce(retired_at, finished_at) DESC LIMIT " RECENT_CHIPS

static int64_t rank(const struct unit_record *record)
{
    if (!record->found)
        return -1;
    if (record_holds_serial(record))
        return INT64_MAX;
    return record->retired_at ? record->retired_at : record->started_at;
}

/* Times are whole seconds, so ties are common. They are broken by what the rows hold and never by
 * their order, so that a restored ledger shows the same chip. */
static bool outranks(const struct unit_record *a, const struct unit_record *b)
{
    if (rank(a) != rank(b))
        return rank(a) > rank(b);
    if (a->retired_at != b->retired_at)
        return a->retired_at > b->retired_at;
    if (a->finished_at != b->finished_at)
        return a->finished_at > b->finished_at;
    return memcmp(a->unit.unique_id, b->unit.unique_id, sizeof a->unit.unique_id) > 0;
}

/* Of a serial's chips, `unit` ends as the one that stands for the serial. */
static void keep_the_unit(struct unit_record *unit, const struct unit_record *chip)
{
    if (outranks(chip, unit))
        *unit = *chip;
}

struct lookup {
    struct unit_record *record;
    int64_t now;
};

static struct result take_found(void *context, const char *const *row)
{
    struct lookup *lookup = context;
    struct unit_record chip;
    lookup->now = integer_of(row[0]);
    if (!row[1])
        return SUCCESS;
    TRY(take_record(&chip, row + 1));
    keep_the_unit(lookup->record, &chip);
    return SUCCESS;
}

struct result ledger_find(struct ledger *ledger, const char *serial, struct unit_record *record,
                          int64_t *now)
{
    struct lookup lookup = {.record = record};
    *record = (struct unit_record){0};
    TRY(sql_rows(ledger,
                 "SELECT rpmc_now(), rpmc_units.* FROM (SELECT 1) AS always"
                 " LEFT JOIN rpmc_units ON serial = $1",
                 PARAMETERS(serial), take_found, &lookup));
    if (now)
        *now = lookup.now;
    return SUCCESS;
}

struct result ledger_find_chip(struct ledger *ledger, const struct rpmc_unit *unit,
                               struct unit_record *record)
{
    struct hex id = id_of(unit);
    *record = (struct unit_record){0};
    return sql_rows(ledger, SELECT_UNITS "WHERE unique_id = $1", PARAMETERS(id.text), take_record,
                    record);
}

struct result no_such_unit(const char *serial)
{
    return fail(RPMC_E_NOT_PROVISIONED,
                "the ledger has no unit '%s'; check the serial, and that it is this ledger's",
                serial);
}

struct visit {
    record_function *function;
    void *context;
    struct unit_record chip; /* the last that was read */
    struct unit_record unit; /* of that chip's serial, so far */
};

static struct result visit_chip(void *context, const char *const *row)
{
    struct visit *visit = context;
    TRY(take_record(&visit->chip, row));
    return visit->function(visit->context, &visit->chip);
}

static struct result visit_unit(void *context, const char *const *row)
{
    struct visit *visit = context;
    TRY(take_record(&visit->chip, row));
    if (visit->unit.found && strcmp(visit->unit.serial, visit->chip.serial) != 0) {
        TRY(visit->function(visit->context, &visit->unit));
        visit->unit.found = false;
    }
    keep_the_unit(&visit->unit, &visit->chip);
    return SUCCESS;
}

/* Reads 500 rows or so at a time, so that a slow reader keeps no transaction open. */
struct result ledger_each(struct ledger *ledger, record_function *function, void *context)
{
    struct visit visit = {.function = function, .context = context};
    do {
        struct unit_record after = visit.chip;
        visit.chip.found = false;
        TRY(sql_rows(ledger,
                     SELECT_UNITS "WHERE serial > $1 AND serial <= (SELECT max(serial) FROM"
                                  " (SELECT serial FROM rpmc_units WHERE serial > $1"
                                  " ORDER BY serial LIMIT 500) AS page) ORDER BY serial",
                     PARAMETERS(after.serial), visit_unit, &visit));
    } while (visit.chip.found);
    return visit.unit.found ? function(context, &visit.unit) : SUCCESS;
}

struct result ledger_each_of_serial(struct ledger *ledger, const struct unit_record *like,
                                    record_function *function, void *context)
{
    struct visit visit = {.function = function, .context = context};
    const struct hex hex[] = {hex_of(like->unit.jedec_id, sizeof like->unit.jedec_id),
                              hex_of(like->fingerprint, FINGERPRINT_SIZE)};
    /* The limit keeps SQLite from going by the index of master keys. */
    return sql_rows(ledger,
                    "SELECT * FROM (" SELECT_UNITS
                    "WHERE serial = $3 LIMIT 1000000) AS chips " ASSIGNED_LIKE,
                    PARAMETERS(hex[0].text, hex[1].text, like->serial), visit_chip, &visit);
}

struct result ledger_each_stray(struct ledger *ledger, const struct unit_record *like,
                                record_function *function, void *context)
{
    static const char *const searches[] = {SELECT_UNITS ASSIGNED_LIKE ALL_LOOSE,
                                           SELECT_UNITS ASSIGNED_LIKE RECENT_OTHERS};
    struct visit visit = {.function = function, .context = context};
    const struct hex hex[] = {hex_of(like->unit.jedec_id, sizeof like->unit.jedec_id),
                              hex_of(like->fingerprint, FINGERPRINT_SIZE)};
    for (size_t i = 0; i < COUNT(searches); i++)
        TRY(sql_rows(ledger, searches[i], PARAMETERS(hex[0].text, hex[1].text), visit_chip,
                     &visit));
    return SUCCESS;
}

/* The arguments of a transaction that claims, finishes or retires a chip. */
struct step {
    const struct unit_record *record;
    const char *reason;
    deliver_function *deliver;
    void *context;
};

static struct result move_start(struct ledger *ledger, const struct unit_record *from,
                                const struct unit_record *to)
{
    struct hex id = id_of(&to->unit);
    int64_t is_moved = 0;
    TRY(sql_number(ledger,
                   "UPDATE rpmc_units SET serial = $1, station = $2, started_at = rpmc_now()"
                   " WHERE unique_id = $3 AND serial <> $1 AND " LOOSE " RETURNING 1",
                   PARAMETERS(to->serial, ledger->options.station, id.text), &is_moved));
    if (!is_moved)
        return SUCCESS;
    TRY(history_add(ledger, from, EVENT_MOVED, to->serial));
    return history_add(ledger, to, EVENT_STARTED, "");
}

/* An import leaves an unfinished start alone, since its chip may have become another unit since.
 * But if the serial was retired blind after that start (see import.c), it cannot be resumed. */
static struct result check_resumable(struct ledger *ledger, const struct unit_record *start)
{
    struct hex id = id_of(&start->unit);
    int64_t is_retired = 0;
    TRY(sql_number(ledger,
                   "SELECT 1 FROM rpmc_events AS event JOIN rpmc_units AS chip USING (unique_id)"
                   " WHERE event.serial = $1 AND chip.id_is_assigned = 1"
                   " AND (kind = 'abandoned' OR (kind = 'retired' AND chip.finished_at IS NULL))"
                   " AND at_us > (SELECT max(at_us) FROM rpmc_events"
                   "  WHERE serial = $1 AND unique_id = $2 AND kind = 'started')",
                   PARAMETERS(start->serial, id.text), &is_retired));
    if (is_retired)
        return fail(RPMC_E_RETIRED,
                    "this chip was started as unit '%s', which was then retired; set the board "
                    "aside, or give it a serial of its own",
                    start->serial);
    return SUCCESS;
}

static struct result claim(struct ledger *ledger, void *context)
{
    const struct unit_record *record = ((const struct step *)context)->record;
    const struct rpmc_unit *unit = &record->unit;
    const struct numbers counters = numbers_of(&(uint32_t){unit->counters}, 1);
    const struct hex hex[] = {id_of(unit), hex_of(unit->jedec_id, sizeof unit->jedec_id),
                              hex_of(&unit->op1, 1), hex_of(&unit->op2, 1),
                              hex_of(record->fingerprint, FINGERPRINT_SIZE)};
    struct unit_record stored;
    int64_t is_new = 0;
    TRY(sql_number(ledger,
                   "INSERT INTO rpmc_units (serial, unique_id, jedec_id, op1, op2,"
                   " master_key_fingerprint, counters, station, id_is_assigned, started_at)"
                   " VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, rpmc_now())"
                   " ON CONFLICT DO NOTHING RETURNING 1",
                   PARAMETERS(record->serial, hex[0].text, hex[1].text, hex[2].text, hex[3].text,
                              hex[4].text, counters.text, ledger->options.station,
                              unit->id_is_assigned ? "1" : "0"),
                   &is_new));
    if (is_new)
        return history_add(ledger, record, EVENT_STARTED, "");
    TRY(ledger_find_chip(ledger, unit, &stored));
    if (strcmp(stored.serial, record->serial) != 0)
        return move_start(ledger, &stored, record);
    return record_holds_serial(&stored) ? SUCCESS : check_resumable(ledger, &stored);
}

struct result ledger_claim(struct ledger *ledger, const struct unit_record *record)
{
    return sql_transact(ledger, claim, &(struct step){.record = record});
}

static struct result check_finished(struct ledger *ledger, const struct unit_record *record)
{
    struct unit_record stored;
    TRY(ledger_find_chip(ledger, &record->unit, &stored));
    if (stored.retired_at)
        return fail(RPMC_E_RETIRED, "unit '%s' was retired meanwhile; set the board aside",
                    record->serial);
    if (record_holds_serial(&stored) && strcmp(stored.serial, record->serial) != 0)
        return fail(RPMC_E_DUPLICATE,
                    "this chip became unit '%s' meanwhile; run this again with that serial",
                    stored.serial);
    if (!stored.finished_at || strcmp(stored.serial, record->serial) != 0)
        return fail(RPMC_E_LEDGER, "the ledger has lost its row for '%s'; run this again",
                    record->serial);
    return SUCCESS;
}

static struct result finish(struct ledger *ledger, void *context)
{
    const struct step *step = context;
    const struct unit_record *record = step->record;
    struct numbers values = numbers_of(record->start_values, record->unit.counters);
    struct hex id = id_of(&record->unit);
    int64_t is_finished = 0;
    struct result result = sql_number(
        ledger,
        "UPDATE rpmc_units SET finished_at = rpmc_now(), start_values = $1, station = $2"
        " WHERE serial = $3 AND unique_id = $4 AND finished_at IS NULL AND retired_at IS NULL"
        " RETURNING 1",
        PARAMETERS(values.text, ledger->options.station, record->serial, id.text), &is_finished);
    if (result.code == RPMC_E_DUPLICATE)
        return fail(result.code,
                    "another chip was finished as '%s' meanwhile; give this board a serial of its "
                    "own",
                    record->serial);
    TRY(result);
    TRY(is_finished ? history_add(ledger, record, EVENT_FINISHED, "")
                    : check_finished(ledger, record));
    return step->deliver(step->context);
}

struct result ledger_finish(struct ledger *ledger, const struct unit_record *record,
                            deliver_function *deliver, void *context)
{
    return sql_transact(ledger, finish,
                        &(struct step){.record = record, .deliver = deliver, .context = context});
}

static struct result retire(struct ledger *ledger, void *context)
{
    const struct step *step = context;
    const struct unit_record *record = step->record;
    struct hex id = id_of(&record->unit);
    int64_t is_retired = 0;
    TRY(sql_script(ledger, ledger->database->lock_out_peers)); /* or an import could miss this */
    TRY(sql_number(ledger,
                   "UPDATE rpmc_units SET retired_at = rpmc_now()"
                   " WHERE serial = $1 AND retired_at IS NULL AND (unique_id = $2 OR ($3 = 'all'"
                   " AND unique_id NOT IN (SELECT unique_id FROM rpmc_events"
                   "  WHERE serial = $1 AND kind = '" EVENT_RELABELLED "')))"
                   " RETURNING 1",
                   PARAMETERS(record->serial, id.text, record_holds_serial(record) ? "one" : "all"),
                   &is_retired));
    if (!is_retired)
        return fail(RPMC_E_LEDGER, "unit '%s' changed meanwhile; look at it, and try again",
                    record->serial);
    return history_add(ledger, record, EVENT_RETIRED, step->reason);
}

struct result ledger_retire(struct ledger *ledger, const struct unit_record *record,
                            const char *reason)
{
    return sql_transact(ledger, retire, &(struct step){.record = record, .reason = reason});
}
