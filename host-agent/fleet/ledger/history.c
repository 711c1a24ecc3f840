#include "history.h"

#include "sql.h"

#include <string.h>

/* Version 1 kept no events, but a chip's row still tells when it was started and finished. */
#define FROM_ROW(kind, time)                                                                       \
    " UNION ALL SELECT " time ", '" kind "', unique_id, station, '', '' FROM rpmc_units AS chip"   \
    " WHERE serial = $1 AND " time " IS NOT NULL AND NOT EXISTS (SELECT 1 FROM events"             \
    " WHERE unique_id = chip.unique_id AND kind = '" kind "')"

/* clang-format off */
/* `names` has every serial that the chips of this one have had. */
#define SELECT_EVENTS                                                                              \
    "names (serial, unique_id) AS (SELECT serial, unique_id FROM rpmc_units WHERE serial = $1"     \
    " UNION SELECT detail, names.unique_id FROM names CROSS JOIN rpmc_events AS event"             \
    " WHERE event.serial = names.serial AND event.unique_id = names.unique_id"                     \
    " AND kind IN ('" EVENT_RELABELLED "', '" EVENT_VACATED "')),"                                 \
    " events AS (SELECT * FROM rpmc_events WHERE serial = $1"                                      \
    " UNION ALL SELECT event.* FROM names CROSS JOIN rpmc_events AS event"                         \
    " WHERE event.serial = names.serial AND event.unique_id = names.unique_id"                     \
    " AND names.serial <> $1)"                                                                     \
    " SELECT at_us, kind, unique_id, station, login, detail FROM events"                           \
    " WHERE kind <> '" EVENT_VACATED "' OR unique_id NOT IN (SELECT unique_id FROM names)"         \
    FROM_ROW(EVENT_STARTED, "started_at * 1000000")                                                \
    FROM_ROW(EVENT_FINISHED, "finished_at * 1000000")                                              \
    " ORDER BY 1, 2 DESC"
/* clang-format on */

#define NO_EVENTS                                                                                  \
    "rpmc_events (serial, at_us, kind, unique_id, station, login, detail) AS"                      \
    " (SELECT '', 0, '', '', '', '', '' WHERE 1 = 0), "

struct result history_add(struct ledger *ledger, const struct unit_record *record, const char *kind,
                          const char *detail)
{
    struct hex id = id_of(&record->unit);
    return sql_do(ledger,
                  "INSERT INTO rpmc_events VALUES ($1, rpmc_now_us(), $2, $3, $4, $5, $6)"
                  " ON CONFLICT DO NOTHING",
                  PARAMETERS(record->serial, kind, id.text, ledger->options.station,
                             ledger->options.user, detail));
}

struct entry {
    const struct unit_record *record;
    const char *detail;
    size_t falls;
    bool is_known;
};

static struct result add_reissue(struct ledger *ledger, void *context)
{
    const struct entry *entry = context;
    return history_add(ledger, entry->record, EVENT_REISSUED, "");
}

struct result history_add_reissue(struct ledger *ledger, const struct unit_record *record)
{
    return sql_transact(ledger, add_reissue, &(struct entry){.record = record});
}

static struct result count_fall(void *context, const char *const *row)
{
    struct entry *entry = context;
    entry->is_known |= ++entry->falls >= MAX_FALLS || strcmp(row[0], entry->detail) == 0;
    return SUCCESS;
}

static struct result look_for_fall(struct ledger *ledger, struct entry *entry)
{
    struct hex id = id_of(&entry->record->unit);
    entry->falls = 0;
    return sql_rows(ledger,
                    "SELECT detail FROM rpmc_events"
                    " WHERE serial = $1 AND unique_id = $2 AND kind = '" EVENT_ROLLBACK "'",
                    PARAMETERS(entry->record->serial, id.text), count_fall, entry);
}

/* The update locks the row, so that racing verifiers count each other's events. */
static struct result add_fall(struct ledger *ledger, void *context)
{
    struct entry *entry = context;
    struct hex id = id_of(&entry->record->unit);
    TRY(sql_do(ledger,
               "UPDATE rpmc_units SET suspect_at = coalesce(suspect_at, rpmc_now())"
               " WHERE unique_id = $1",
               PARAMETERS(id.text)));
    TRY(look_for_fall(ledger, entry));
    return entry->is_known ? SUCCESS
                           : history_add(ledger, entry->record, EVENT_ROLLBACK, entry->detail);
}

struct result history_add_fall(struct ledger *ledger, const struct unit_record *record,
                               const char *detail)
{
    struct entry entry = {.record = record, .detail = detail};
    if (record->suspect_at) /* so that a device that repeats a fall causes no write */
        TRY(look_for_fall(ledger, &entry));
    return entry.is_known ? SUCCESS : sql_transact(ledger, add_fall, &entry);
}

struct visit {
    event_function *function;
    void *context;
};

static struct result visit_row(void *context, const char *const *row)
{
    const struct visit *visit = context;
    const struct event event = {
        integer_of(row[0]) / 1000000, row[1], row[2], row[3], row[4], row[5]};
    /* cppcheck-suppress returnDanglingLifetime ; it takes the call for a constructor */
    return visit->function(visit->context, &event);
}

struct result history_each(struct ledger *ledger, const char *serial, event_function *function,
                           void *context)
{
    return sql_rows(ledger,
                    ledger->version < 2 ? "WITH RECURSIVE " NO_EVENTS SELECT_EVENTS
                                        : "WITH RECURSIVE " SELECT_EVENTS,
                    PARAMETERS(serial), visit_row, &(struct visit){function, context});
}
