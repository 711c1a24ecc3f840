/* A new ledger is made as version 1 and then upgraded, so new and upgraded ledgers cannot
 * differ. */
#include "schema.h"

#include "common/cli/cli.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* The columns of rpmc_units in version 1, apart from the serial. */
#define UNIT_COLUMNS_1                                                                             \
    " unique_id TEXT NOT NULL UNIQUE, jedec_id TEXT NOT NULL, op1 TEXT NOT NULL,"                  \
    " op2 TEXT NOT NULL, counters INTEGER NOT NULL, master_key_fingerprint TEXT NOT NULL,"         \
    " station TEXT NOT NULL, started_at BIGINT NOT NULL, finished_at BIGINT, start_values TEXT,"   \
    " attested_at BIGINT, attested_values TEXT"

/* `in_bytes` makes a text column sort by its bytes. */
#define VERSION_1(in_bytes)                                                                        \
    "CREATE TABLE rpmc_ledger (version INTEGER NOT NULL);"                                         \
    "INSERT INTO rpmc_ledger VALUES (1);"                                                          \
    "CREATE TABLE rpmc_units (serial TEXT " in_bytes " NOT NULL PRIMARY KEY," UNIT_COLUMNS_1 ");"  \
    "CREATE TABLE rpmc_spent_challenges ("                                                         \
    " expires_at BIGINT NOT NULL, tag TEXT NOT NULL, PRIMARY KEY (expires_at, tag));"

/* One index both finds a serial's chips and lets only one of them hold it. */
/* clang-format off */
#define VERSION_2(in_bytes, clustered)                                                             \
    "ALTER TABLE rpmc_units ADD COLUMN id_is_assigned INTEGER NOT NULL DEFAULT 0;"                 \
    "ALTER TABLE rpmc_units ADD COLUMN retired_at BIGINT;"                                         \
    "ALTER TABLE rpmc_units ADD COLUMN suspect_at BIGINT;"                                         \
    "CREATE UNIQUE INDEX rpmc_units_by_serial ON rpmc_units"                                       \
    " (serial, (CASE WHEN " HOLDS_SERIAL("") " THEN '' ELSE unique_id END));"                      \
    "CREATE INDEX rpmc_units_by_master_key ON rpmc_units (master_key_fingerprint);"                \
    "CREATE TABLE rpmc_events (serial TEXT " in_bytes " NOT NULL, at_us BIGINT NOT NULL,"          \
    " kind TEXT NOT NULL, unique_id TEXT NOT NULL, station TEXT NOT NULL, login TEXT NOT NULL,"    \
    " detail TEXT NOT NULL, PRIMARY KEY (serial, at_us, kind, unique_id))" clustered ";"           \
    "CREATE TABLE rpmc_pinned_keys (fingerprint TEXT NOT NULL PRIMARY KEY,"                        \
    " pinned_at BIGINT NOT NULL, station TEXT NOT NULL, login TEXT NOT NULL);"                     \
    "UPDATE rpmc_ledger SET version = 2;"
/* clang-format on */

/* SQLite cannot drop a primary key. The pragma keeps a user's own views from stopping this. */
#define SQLITE_SHARE_SERIALS                                                                       \
    "CREATE TABLE rpmc_units_2 (serial TEXT NOT NULL," UNIT_COLUMNS_1 ");"                         \
    "INSERT INTO rpmc_units_2 SELECT * FROM rpmc_units;"                                           \
    "DROP TABLE rpmc_units;"                                                                       \
    "PRAGMA legacy_alter_table = ON;"                                                              \
    "ALTER TABLE rpmc_units_2 RENAME TO rpmc_units;"

#define POSTGRES_SHARE_SERIALS                                                                     \
    "ALTER TABLE rpmc_units DROP CONSTRAINT rpmc_units_pkey,"                                      \
    " DROP CONSTRAINT rpmc_units_unique_id_key, ADD PRIMARY KEY (unique_id);"

#define POSTGRES_FUNCTIONS_1                                                                       \
    "CREATE OR REPLACE FUNCTION rpmc_now() RETURNS bigint LANGUAGE sql STABLE"                     \
    " AS 'SELECT floor(extract(epoch FROM statement_timestamp()))::bigint';"

#define POSTGRES_FUNCTIONS_2                                                                       \
    "CREATE OR REPLACE FUNCTION rpmc_now_us() RETURNS bigint LANGUAGE sql STABLE"                  \
    " AS 'SELECT (extract(epoch FROM statement_timestamp()) * 1000000)::bigint';"                  \
    "CREATE OR REPLACE FUNCTION rpmc_highest(a text, b text) RETURNS text LANGUAGE plpgsql"        \
    " IMMUTABLE AS $$BEGIN"                                                                        \
    " IF a IS NULL OR b IS NULL OR a = b THEN RETURN coalesce(a, b); END IF;"                      \
    " RETURN (SELECT string_agg(greatest(x, y)::text, ' ' ORDER BY place) FROM"                    \
    "  unnest(string_to_array(a, ' ')::bigint[], string_to_array(b, ' ')::bigint[])"               \
    "  WITH ORDINALITY AS pair (x, y, place)); END$$;"

/* The new tables get the owner and the grants of rpmc_units, so that every role goes on working. A
 * verifier that may only update units must still add events. */
#define POSTGRES_PASS_ON_RIGHTS                                                                    \
    "DO $$DECLARE step text; BEGIN FOR step IN"                                                    \
    " WITH units AS (SELECT * FROM pg_class WHERE oid = 'rpmc_units'::regclass),"                  \
    "  added (name) AS (VALUES ('rpmc_events'), ('rpmc_pinned_keys'))"                             \
    " SELECT format('ALTER TABLE %s OWNER TO %s', name, relowner::regrole) FROM units, added"      \
    " UNION ALL SELECT format('GRANT %s ON %s TO %s',"                                             \
    "  CASE WHEN (name, privilege_type) = ('rpmc_events', 'UPDATE') THEN 'INSERT'"                 \
    "  ELSE privilege_type END, name,"                                                             \
    "  CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END)"                         \
    "  FROM units, aclexplode(relacl), added"                                                      \
    " LOOP EXECUTE step; END LOOP; END$$;"

struct dialect {
    const char *find_ledger; /* gives a row if the table rpmc_ledger exists */
    const char *find_tables; /* gives a row if any table exists */
    const char *find_extras; /* gives the SQL of a user's own additions that an upgrade drops */
    const char *upgrades[SCHEMA_VERSION]; /* each from the version that is its index */
};

static const struct dialect sqlite = {
    "SELECT 1 FROM sqlite_master WHERE name = 'rpmc_ledger'",
    "SELECT 1 FROM sqlite_master",
    "SELECT group_concat(sql, char(10) || ';') FROM sqlite_master WHERE tbl_name = 'rpmc_units' "
    "AND type <> 'table'",
    {VERSION_1(""), SQLITE_SHARE_SERIALS VERSION_2("", " WITHOUT ROWID")},
};

static const struct dialect postgres = {
    "SELECT 1 FROM pg_class WHERE relname = 'rpmc_ledger' AND pg_table_is_visible(oid)",
    "SELECT 1 FROM pg_tables WHERE schemaname = ANY (current_schemas(false))",
    "SELECT NULL",
    {POSTGRES_FUNCTIONS_1 VERSION_1("COLLATE \"C\""),
     POSTGRES_SHARE_SERIALS POSTGRES_FUNCTIONS_2 VERSION_2("COLLATE \"C\"", "")
         POSTGRES_PASS_ON_RIGHTS},
};

static const struct dialect *dialect_of(const struct ledger *ledger)
{
    return ledger->database == &postgres_database ? &postgres : &sqlite;
}

/* The version is 0 where there is no ledger. */
struct result schema_read_version(struct ledger *ledger)
{
    TRY(sql_number(ledger, dialect_of(ledger)->find_ledger, NO_PARAMETERS, &ledger->version));
    if (!ledger->version)
        return SUCCESS;
    TRY(sql_number(ledger, "SELECT version FROM rpmc_ledger", NO_PARAMETERS, &ledger->version));
    if (ledger->version < 1)
        return fail(RPMC_E_LEDGER, "the ledger has lost its version; restore it from a backup");
    if (ledger->version > SCHEMA_VERSION)
        return fail(RPMC_E_IO,
                    "the ledger has schema version %" PRId64
                    ", and this release knows %d; use a newer one",
                    ledger->version, SCHEMA_VERSION);
    return SUCCESS;
}

static struct result no_ledger(void)
{
    return fail(RPMC_E_IO, "this database holds no ledger, and was left alone; check its name");
}

static struct result take_text(void *text, const char *const *row)
{
    *(char **)text = row[0] ? format_text("%s", row[0]) : NULL;
    return SUCCESS;
}

static struct result apply_upgrades(struct ledger *ledger)
{
    const struct dialect *dialect = dialect_of(ledger);
    char *extras = NULL;
    struct result result =
        sql_rows(ledger, dialect->find_extras, NO_PARAMETERS, take_text, &extras);
    for (int64_t from = ledger->version; from < SCHEMA_VERSION && result.code == RPMC_OK; from++)
        result = sql_script(ledger, dialect->upgrades[from]);
    if (result.code == RPMC_OK && extras)
        result = sql_script(ledger, extras);
    free(extras);
    return result;
}

/* Reads the version again under the lock, because another station may have upgraded meanwhile. */
static struct result upgrade(struct ledger *ledger, void *context)
{
    const enum ledger_access *access = context;
    int64_t is_in_use = 0;
    TRY(sql_script(ledger, ledger->database->lock_out_peers));
    TRY(schema_read_version(ledger));
    if (!ledger->version && *access < LEDGER_CREATE)
        TRY(sql_number(ledger, dialect_of(ledger)->find_tables, NO_PARAMETERS, &is_in_use));
    if (is_in_use)
        return no_ledger();
    return ledger->version < SCHEMA_VERSION ? apply_upgrades(ledger) : SUCCESS;
}

struct result schema_prepare(struct ledger *ledger, enum ledger_access access)
{
    TRY(schema_read_version(ledger));
    if (!ledger->version && access == LEDGER_SOURCE)
        return no_ledger();
    if (ledger->version == SCHEMA_VERSION || (ledger->version && access < LEDGER_WRITE))
        return SUCCESS;
    struct result result = sql_transact_in_bulk(ledger, TRANSACTION_STAGING, upgrade, &access);
    if (result.code == RPMC_E_IO && ledger->version == 1)
        return fail(result.code,
                    "the ledger cannot be upgraded by this role; run `rpmc-fleet key pin` "
                    "once as the owner of its tables");
    if (result.code != RPMC_OK && ledger->version == 1)
        return fail(result.code, "the ledger cannot be upgraded, and is as it was: %s",
                    result.message.text);
    TRY(result);
    if (!ledger->version && access != LEDGER_SCRATCH)
        note("started a new ledger"); /* so that a mistyped --ledger is noticed */
    else if (ledger->version == 1)
        note("upgraded the ledger to version %d, which earlier releases refuse", SCHEMA_VERSION);
    ledger->version = SCHEMA_VERSION;
    return SUCCESS;
}

static bool copy_text(char *to, size_t size, const char *text)
{
    return text && (size_t)snprintf(to, size, "%s", text) < size;
}

static bool take_values(const char *text, uint32_t *values, size_t count)
{
    return !text || numbers_parse(text, values) == count;
}

struct result take_record(void *context, const char *const *row)
{
    struct unit_record *record = context;
    struct rpmc_unit *unit = &record->unit;
    size_t id_size = row[UNIQUE_ID] ? strlen(row[UNIQUE_ID]) / 2 : 0;
    int64_t counters = integer_of(row[COUNTERS]);
    *record = (struct unit_record){.unit = {.unique_id_size = (uint8_t)id_size,
                                            .counters = (uint8_t)counters,
                                            .id_is_assigned = integer_of(row[ID_IS_ASSIGNED]) != 0},
                                   .started_at = integer_of(row[STARTED_AT]),
                                   .finished_at = integer_of(row[FINISHED_AT]),
                                   .attested_at = integer_of(row[ATTESTED_AT]),
                                   .retired_at = integer_of(row[RETIRED_AT]),
                                   .suspect_at = integer_of(row[SUSPECT_AT])};
    record->found = id_size > 0 && id_size <= sizeof unit->unique_id && counters > 0 &&
                    counters <= RPMC_MAX_COUNTERS &&
                    copy_text(record->serial, sizeof record->serial, row[SERIAL]) &&
                    copy_text(record->station, sizeof record->station, row[STATION]) &&
                    hex_decode(row[UNIQUE_ID], unit->unique_id, id_size) &&
                    hex_decode(row[JEDEC_ID], unit->jedec_id, sizeof unit->jedec_id) &&
                    hex_decode(row[OP1], &unit->op1, 1) && hex_decode(row[OP2], &unit->op2, 1) &&
                    hex_decode(row[FINGERPRINT], record->fingerprint, FINGERPRINT_SIZE) &&
                    take_values(row[START_VALUES], record->start_values, unit->counters) &&
                    take_values(row[ATTESTED_VALUES], record->attested, unit->counters);
    if (!record->found)
        return fail(RPMC_E_LEDGER, "the ledger's row for '%s' is damaged; restore it from a backup",
                    row[SERIAL] ? row[SERIAL] : "");
    return SUCCESS;
}
