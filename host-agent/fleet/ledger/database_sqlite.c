#include "database.h"

#include <sqlite3.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

/* SQLite's own busy handler soon sleeps 100 ms at a time, and a write takes well under one. */
#define FIRST_PAUSES 20
#define FIRST_PAUSE_US 100
#define PAUSE_US 1000

/* Reading through a mapping keeps look-ups in a large ledger as quick as in a small one. */
#define SETTINGS "PRAGMA synchronous = FULL; PRAGMA mmap_size = 1073741824"

struct connection {
    sqlite3 *db;
    char *path;
    size_t count;
    const char *texts[MAX_STATEMENTS];
    sqlite3_stmt *statements[MAX_STATEMENTS];
};

static enum rpmc_result failed(const struct connection *c)
{
    return fail(RPMC_E_LEDGER, "the ledger %s: %s; check the file, its directory and its disk",
                c->path, sqlite3_errmsg(c->db));
}

static int wait_for_lock(void *context, int attempts)
{
    (void)context;
    usleep(attempts < FIRST_PAUSES ? FIRST_PAUSE_US : PAUSE_US);
    return attempts < DATABASE_WAIT_MS * 1000 / PAUSE_US;
}

static void now(sqlite3_context *context, int count, sqlite3_value **values)
{
    (void)count, (void)values;
    sqlite3_result_int64(context, time(NULL));
}

static enum rpmc_result script(void *connection, const char *sql)
{
    const struct connection *c = connection;
    return sqlite3_exec(c->db, sql, NULL, NULL, NULL) == SQLITE_OK ? RPMC_OK : failed(c);
}

static int stop_at_row(void *context, int count, char **values, char **names)
{
    (void)context, (void)count, (void)values, (void)names;
    return 1;
}

/* This comes first, since even the journal mode would change another program's file for good. */
static enum rpmc_result refuse_foreign_file(const struct connection *c)
{
    int status = sqlite3_exec(c->db,
                              "SELECT 1 FROM sqlite_master WHERE NOT EXISTS"
                              " (SELECT 1 FROM sqlite_master WHERE name = 'rpmc_ledger')",
                              stop_at_row, NULL, NULL);
    if (status == SQLITE_NOTADB || status == SQLITE_ABORT)
        return fail(RPMC_E_IO, "%s is not a ledger, and was left alone; name another file",
                    c->path);
    return status == SQLITE_OK ? RPMC_OK : failed(c);
}

/* Changing the journal mode does not call the busy handler in every case. */
static enum rpmc_result use_wal(const struct connection *c)
{
    int status = SQLITE_BUSY;
    time_t deadline = time(NULL) + DATABASE_WAIT_MS / 1000;
    while ((status = sqlite3_exec(c->db, "PRAGMA journal_mode = WAL", NULL, NULL, NULL)) ==
               SQLITE_BUSY &&
           time(NULL) < deadline)
        usleep(PAUSE_US);
    return status == SQLITE_OK || status == SQLITE_READONLY ? RPMC_OK : failed(c);
}

static enum rpmc_result open_sqlite(void **connection, const char *path, bool may_create)
{
    struct connection *c = *connection = allocate(sizeof *c);
    int flags = SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX | (may_create ? SQLITE_OPEN_CREATE : 0);
    c->path = format_text("%s%s", path[0] == '/' ? "" : "./", path); /* never :memory: or a URI */
    if (sqlite3_open_v2(c->path, &c->db, flags, NULL) != SQLITE_OK)
        return fail(RPMC_E_IO, "cannot open the ledger %s; %s", path,
                    may_create ? "check that its directory exists and can be written"
                               : "check the name, or make it with `rpmc-fleet provision`");
    sqlite3_busy_handler(c->db, wait_for_lock, NULL);
    sqlite3_create_function(c->db, "rpmc_now", 0, SQLITE_UTF8, NULL, now, NULL, NULL);
    TRY(refuse_foreign_file(c));
    TRY(use_wal(c));
    return script(c, SETTINGS);
}

static void close_sqlite(void *connection)
{
    struct connection *c = connection;
    for (size_t i = 0; i < c->count; i++)
        sqlite3_finalize(c->statements[i]);
    sqlite3_close(c->db);
    free(c->path);
    free(c);
}

static sqlite3_stmt *prepare(struct connection *c, const char *sql)
{
    for (size_t i = 0; i < c->count; i++)
        if (c->texts[i] == sql)
            return c->statements[i];
    if (c->count == MAX_STATEMENTS ||
        sqlite3_prepare_v2(c->db, sql, -1, &c->statements[c->count], NULL) != SQLITE_OK)
        return NULL;
    c->texts[c->count] = sql;
    return c->statements[c->count++];
}

static enum rpmc_result step(const struct connection *c, sqlite3_stmt *statement,
                             const struct query *query)
{
    for (int i = 0; query->parameters && query->parameters[i]; i++) {
        char name[16];
        snprintf(name, sizeof name, "$%d", i + 1);
        if (sqlite3_bind_text(statement, sqlite3_bind_parameter_index(statement, name),
                              query->parameters[i], -1, SQLITE_STATIC) != SQLITE_OK)
            return failed(c);
    }
    int status = SQLITE_ROW;
    while ((status = sqlite3_step(statement)) == SQLITE_ROW) {
        const char *columns[MAX_COLUMNS] = {0};
        for (int i = 0; i < sqlite3_column_count(statement) && i < MAX_COLUMNS; i++)
            columns[i] = (const char *)sqlite3_column_text(statement, i);
        if (query->on_row)
            TRY(query->on_row(query->context, columns));
    }
    return status == SQLITE_DONE ? RPMC_OK : failed(c);
}

static enum rpmc_result run(void *connection, const struct query *query)
{
    sqlite3_stmt *statement = prepare(connection, query->sql);
    if (!statement)
        return failed(connection);
    enum rpmc_result result = step(connection, statement, query);
    sqlite3_reset(statement);
    sqlite3_clear_bindings(statement);
    return result;
}

const struct database sqlite_database = {
    .open = open_sqlite,
    .close = close_sqlite,
    .run = run,
    .script = script,
    .begin = "BEGIN IMMEDIATE",
    .begin_schema = "BEGIN IMMEDIATE",
    .find_schema = "SELECT 1 FROM sqlite_master WHERE name = 'rpmc_ledger'",
    .find_tables = "SELECT 1 FROM sqlite_master",
    .prelude = "",
    .byte_order = "COLLATE BINARY",
};
