#include "ledger.h"

#include "common/cli/cli.h"
#include "database.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define SCHEMA_VERSION "1"

#define SCHEMA                                                                                     \
    "%s"                                                                                           \
    "CREATE TABLE rpmc_ledger (version INTEGER NOT NULL);"                                         \
    "INSERT INTO rpmc_ledger VALUES (" SCHEMA_VERSION ");"                                         \
    "CREATE TABLE rpmc_units ("                                                                    \
    " serial TEXT %s NOT NULL PRIMARY KEY, unique_id TEXT NOT NULL UNIQUE,"                        \
    " jedec_id TEXT NOT NULL, op1 TEXT NOT NULL, op2 TEXT NOT NULL, counters INTEGER NOT NULL,"    \
    " master_key_fingerprint TEXT NOT NULL, station TEXT NOT NULL, started_at BIGINT NOT NULL,"    \
    " finished_at BIGINT, start_values TEXT, attested_at BIGINT, attested_values TEXT);"           \
    "CREATE TABLE rpmc_spent_challenges ("                                                         \
    " expires_at BIGINT NOT NULL, tag TEXT NOT NULL, PRIMARY KEY (expires_at, tag))"

#define COLUMNS                                                                                    \
    "serial, unique_id, jedec_id, op1, op2, counters, master_key_fingerprint, station,"            \
    " started_at, finished_at, start_values, attested_at, attested_values"
#define SELECT_UNITS "SELECT " COLUMNS " FROM rpmc_units "

enum column {
    SERIAL,
    UNIQUE_ID,
    JEDEC_ID,
    OP1,
    OP2,
    COUNTERS,
    FINGERPRINT,
    STATION,
    STARTED_AT,
    FINISHED_AT,
    START_VALUES,
    ATTESTED_AT,
    ATTESTED_VALUES,
};

#define PARAMETERS(...) ((const char *const[]){__VA_ARGS__, NULL})

struct ledger {
    const struct database *database;
    void *connection;
};

/* Decimal numbers with spaces between them. */
struct numbers {
    char text[RPMC_MAX_COUNTERS * 11 + 1];
};

static struct numbers numbers_of(const uint32_t *values, size_t count)
{
    struct numbers out = {""};
    for (size_t i = 0, at = 0; i < count; i++, at = strlen(out.text))
        snprintf(out.text + at, sizeof out.text - at, "%s%" PRIu32, i ? " " : "", values[i]);
    return out;
}

static bool parse_numbers(const char *text, uint32_t *values, size_t count)
{
    for (size_t i = 0; text && i < count; i++) {
        char *end = NULL;
        unsigned long long value = strtoull(text, &end, 10);
        if (end == text || value > UINT32_MAX)
            return false;
        values[i] = (uint32_t)value;
        text = end;
    }
    return !text || !*text;
}

static int64_t integer_of(const char *text)
{
    return text ? strtoll(text, NULL, 10) : 0;
}

static bool copy_text(char *to, size_t size, const char *text)
{
    return text && (size_t)snprintf(to, size, "%s", text) < size;
}

static enum rpmc_result damaged(const char *serial)
{
    return fail(RPMC_E_LEDGER, "the ledger's row for '%s' is damaged; restore it from a backup",
                serial ? serial : "");
}

static enum rpmc_result take_record(void *context, const char *const *row)
{
    struct record *record = context;
    struct rpmc_unit *unit = &record->unit;
    size_t id_size = row[UNIQUE_ID] ? strlen(row[UNIQUE_ID]) / 2 : 0;
    int64_t counters = integer_of(row[COUNTERS]);
    *record =
        (struct record){.unit = {.unique_id_size = (uint8_t)id_size, .counters = (uint8_t)counters},
                        .started_at = integer_of(row[STARTED_AT]),
                        .finished_at = integer_of(row[FINISHED_AT]),
                        .attested_at = integer_of(row[ATTESTED_AT])};
    record->found = id_size > 0 && id_size <= sizeof unit->unique_id && counters > 0 &&
                    counters <= RPMC_MAX_COUNTERS &&
                    copy_text(record->serial, sizeof record->serial, row[SERIAL]) &&
                    copy_text(record->station, sizeof record->station, row[STATION]) &&
                    hex_decode(row[UNIQUE_ID], unit->unique_id, id_size) &&
                    hex_decode(row[JEDEC_ID], unit->jedec_id, sizeof unit->jedec_id) &&
                    hex_decode(row[OP1], &unit->op1, 1) && hex_decode(row[OP2], &unit->op2, 1) &&
                    hex_decode(row[FINGERPRINT], record->fingerprint, FINGERPRINT_SIZE) &&
                    parse_numbers(row[START_VALUES], record->start_values, unit->counters) &&
                    parse_numbers(row[ATTESTED_VALUES], record->attested, unit->counters);
    return record->found ? RPMC_OK : damaged(row[SERIAL]);
}

static enum rpmc_result take_integer(void *context, const char *const *row)
{
    *(int64_t *)context = integer_of(row[0]);
    return RPMC_OK;
}

static enum rpmc_result run(const struct ledger *ledger, const char *sql,
                            const char *const *parameters, row_function *on_row, void *context)
{
    const struct query query = {sql, parameters, on_row, context};
    return ledger->database->run(ledger->connection, &query);
}

/* Ends a transaction according to how it went, and keeps the message of the first failure. */
static enum rpmc_result end_transaction(const struct ledger *ledger, enum rpmc_result result)
{
    if (result == RPMC_OK)
        result = run(ledger, "COMMIT", NULL, NULL, NULL);
    if (result == RPMC_OK)
        return RPMC_OK;
    char *message = format_text("%s", failure_message(result));
    ledger->database->script(ledger->connection, "ROLLBACK");
    failure_leave(result, "%s", message);
    free(message);
    return result;
}

static enum rpmc_result create_schema(const struct ledger *ledger, bool may_create)
{
    const struct database *database = ledger->database;
    int64_t exists = 0;
    int64_t is_in_use = 0;
    TRY(database->script(ledger->connection, database->begin_schema));
    TRY(run(ledger, database->find_schema, NULL, take_integer, &exists));
    if (exists) /* another station was quicker */
        return RPMC_OK;
    TRY(run(ledger, database->find_tables, NULL, take_integer, &is_in_use));
    if (is_in_use && !may_create)
        return fail(RPMC_E_IO, "this database holds no ledger, and was left alone; check --ledger");
    char *sql = format_text(SCHEMA, database->prelude, database->byte_order);
    enum rpmc_result result = database->script(ledger->connection, sql);
    free(sql);
    if (result == RPMC_OK) /* or a mistyped --ledger would split the fleet without a word */
        note("started a new ledger");
    return result;
}

static enum rpmc_result check_schema(const struct ledger *ledger, bool may_create)
{
    int64_t exists = 0;
    int64_t version = 0;
    TRY(run(ledger, ledger->database->find_schema, NULL, take_integer, &exists));
    if (!exists)
        TRY(end_transaction(ledger, create_schema(ledger, may_create)));
    TRY(run(ledger, "SELECT version FROM rpmc_ledger", NULL, take_integer, &version));
    if (version < 1)
        return fail(RPMC_E_LEDGER, "the ledger has lost its version; restore it from a backup");
    if (version != integer_of(SCHEMA_VERSION))
        return fail(RPMC_E_IO,
                    "the ledger has schema version %" PRId64
                    ", and this release knows " SCHEMA_VERSION "; use a newer one",
                    version);
    return RPMC_OK;
}

static bool is_postgres(const char *location)
{
    return strncmp(location, "postgresql://", 13) == 0 || strncmp(location, "postgres://", 11) == 0;
}

/* SQLite has one writer at a time, and each write makes every other connection drop its cache. */
unsigned ledger_useful_connections(const char *location)
{
    return is_postgres(location) ? LEDGER_MAX_CONNECTIONS : 1;
}

/* A slip in naming a shared database must not make a private file of that name. */
static bool names_a_server(const char *location)
{
    return strstr(location, "://") || strcasestr(location, "postgresql:") == location ||
           strcasestr(location, "postgres:") == location || strstr(location, "dbname=") ||
           strstr(location, "host=") == location || strstr(location, "service=") == location;
}

enum rpmc_result ledger_open(struct ledger **ledger, const char *location, bool may_create)
{
    *ledger = NULL;
    if (!*location || (!is_postgres(location) && names_a_server(location)))
        return fail(RPMC_E_ARGUMENT, "--ledger takes the path of a file, or postgresql://...");
    *ledger = allocate(sizeof **ledger);
    (*ledger)->database = is_postgres(location) ? &postgres_database : &sqlite_database;
    TRY((*ledger)->database->open(&(*ledger)->connection, location, may_create));
    return check_schema(*ledger, may_create);
}

void ledger_close(struct ledger *ledger)
{
    if (ledger)
        ledger->database->close(ledger->connection);
    free(ledger);
}

enum rpmc_result ledger_now(struct ledger *ledger, int64_t *now)
{
    return run(ledger, "SELECT rpmc_now()", NULL, take_integer, now);
}

enum rpmc_result ledger_find(struct ledger *ledger, const char *serial, struct record *record)
{
    *record = (struct record){0};
    return run(ledger, SELECT_UNITS "WHERE serial = $1", PARAMETERS(serial), take_record, record);
}

enum rpmc_result ledger_find_chip(struct ledger *ledger, const struct rpmc_unit *unit,
                                  struct record *record)
{
    struct hex id = hex_of(unit->unique_id, unit->unique_id_size);
    *record = (struct record){0};
    return run(ledger, SELECT_UNITS "WHERE unique_id = $1", PARAMETERS(id.text), take_record,
               record);
}

enum rpmc_result ledger_lacks_key(struct ledger *ledger, const uint8_t *fingerprint, bool *lacks)
{
    struct hex wanted = hex_of(fingerprint, FINGERPRINT_SIZE);
    int64_t found = 0;
    TRY(run(ledger,
            "SELECT 1 WHERE EXISTS (SELECT 1 FROM rpmc_units)"
            " AND NOT EXISTS (SELECT 1 FROM rpmc_units WHERE master_key_fingerprint = $1)",
            PARAMETERS(wanted.text), take_integer, &found));
    *lacks = found != 0;
    return RPMC_OK;
}

enum rpmc_result ledger_claim(struct ledger *ledger, const struct record *record)
{
    const struct rpmc_unit *unit = &record->unit;
    const uint32_t count = unit->counters;
    const struct numbers counters = numbers_of(&count, 1);
    const struct hex hex[] = {hex_of(unit->unique_id, unit->unique_id_size),
                              hex_of(unit->jedec_id, sizeof unit->jedec_id), hex_of(&unit->op1, 1),
                              hex_of(&unit->op2, 1), hex_of(record->fingerprint, FINGERPRINT_SIZE)};
    return run(ledger,
               "INSERT INTO rpmc_units (serial, unique_id, jedec_id, op1, op2,"
               " master_key_fingerprint, counters, station, started_at)"
               " VALUES ($1, $2, $3, $4, $5, $6, $7, $8, rpmc_now()) ON CONFLICT DO NOTHING",
               PARAMETERS(record->serial, hex[0].text, hex[1].text, hex[2].text, hex[3].text,
                          hex[4].text, counters.text, record->station),
               NULL, NULL);
}

enum rpmc_result ledger_finish(struct ledger *ledger, const struct record *record)
{
    struct numbers values = numbers_of(record->start_values, record->unit.counters);
    struct hex id = hex_of(record->unit.unique_id, record->unit.unique_id_size);
    struct record stored;
    TRY(run(ledger,
            "UPDATE rpmc_units SET finished_at = rpmc_now(), start_values = $1, station = $2"
            " WHERE serial = $3 AND unique_id = $4 AND finished_at IS NULL",
            PARAMETERS(values.text, record->station, record->serial, id.text), NULL, NULL));
    TRY(ledger_find_chip(ledger, &record->unit, &stored));
    if (!stored.finished_at || strcmp(stored.serial, record->serial) != 0)
        return fail(RPMC_E_LEDGER, "the ledger has lost its row for '%s'; run this again",
                    record->serial);
    return RPMC_OK;
}

struct paging {
    record_function *visit;
    void *context;
    struct record last;
};

static enum rpmc_result visit_row(void *context, const char *const *row)
{
    struct paging *paging = context;
    TRY(take_record(&paging->last, row));
    return paging->visit(paging->context, &paging->last);
}

enum rpmc_result ledger_each(struct ledger *ledger, record_function *visit, void *context)
{
    struct paging paging = {.visit = visit, .context = context};
    do {
        struct record after = paging.last;
        paging.last.found = false;
        TRY(run(ledger, SELECT_UNITS "WHERE serial > $1 ORDER BY serial LIMIT 500",
                PARAMETERS(after.serial), visit_row, &paging));
    } while (paging.last.found);
    return RPMC_OK;
}

/* The update locks the row, so that two verifiers cannot lower each other's values. */
static enum rpmc_result raise_attested(const struct ledger *ledger, const struct record *before,
                                       const uint32_t *values)
{
    const char *serial = before->serial;
    struct record record = {0};
    bool raised = !before->attested_at;
    TRY(run(ledger,
            "UPDATE rpmc_units SET attested_at = rpmc_now() WHERE serial = $1 RETURNING " COLUMNS,
            PARAMETERS(serial), take_record, &record));
    if (!record.found)
        return damaged(serial);
    for (size_t i = 0; i < record.unit.counters; i++) {
        raised |= values[i] > record.attested[i];
        record.attested[i] = values[i] > record.attested[i] ? values[i] : record.attested[i];
    }
    struct numbers text = numbers_of(record.attested, record.unit.counters);
    return !raised ? RPMC_OK
                   : run(ledger, "UPDATE rpmc_units SET attested_values = $1 WHERE serial = $2",
                         PARAMETERS(text.text, serial), NULL, NULL);
}

static enum rpmc_result spend(const struct ledger *ledger, const uint8_t *tag, int64_t expires_at)
{
    char expiry[24];
    struct hex name = hex_of(tag, RPMC_TAG_SIZE);
    int64_t is_fresh = 0;
    snprintf(expiry, sizeof expiry, "%" PRId64, expires_at);
    TRY(run(ledger,
            "INSERT INTO rpmc_spent_challenges VALUES ($1, $2) ON CONFLICT DO NOTHING"
            " RETURNING CASE WHEN expires_at > rpmc_now() THEN 1 ELSE 0 END",
            PARAMETERS(expiry, name.text), take_integer, &is_fresh));
    return is_fresh ? RPMC_OK : RPMC_E_STALE_CHALLENGE;
}

enum rpmc_result ledger_accept(struct ledger *ledger, const struct record *record,
                               const uint8_t tag[RPMC_TAG_SIZE], int64_t expires_at,
                               const uint32_t *values)
{
    /* Tags are random, so one acceptance in 256 tidies up. The hour allows for a clock that is
     * set back. */
    if (tag[0] == 0)
        TRY(run(ledger, "DELETE FROM rpmc_spent_challenges WHERE expires_at < rpmc_now() - 3600",
                NULL, NULL, NULL));
    TRY(run(ledger, ledger->database->begin, NULL, NULL, NULL));
    enum rpmc_result result = spend(ledger, tag, expires_at);
    if (result == RPMC_OK)
        result = raise_attested(ledger, record, values);
    return end_transaction(ledger, result);
}
