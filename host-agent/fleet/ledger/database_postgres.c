#include "database.h"

#include <libpq-fe.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define TEXT(number) #number
#define TEXT_OF(macro) TEXT(macro)
#define WAIT_MS TEXT_OF(DATABASE_WAIT_MS)

/* A record must be on disk before a key is written, whatever the server's default. */
#define SETTINGS                                                                                   \
    "SET statement_timeout = " WAIT_MS ";"                                                         \
    "SET idle_in_transaction_session_timeout = " WAIT_MS ";"                                       \
    "SET default_transaction_isolation = 'read committed';"                                        \
    "SELECT set_config('synchronous_commit', 'on', false)"                                         \
    " WHERE current_setting('synchronous_commit') = 'off'"

struct connection {
    PGconn *server;
    char *url;
    size_t count;
    const char *prepared[MAX_STATEMENTS]; /* each under its index as its name */
};

static enum rpmc_result failed(const struct connection *c)
{
    const char *message = PQerrorMessage(c->server);
    return fail(RPMC_E_LEDGER, "the ledger: %.*s; check the database, then try again",
                (int)strcspn(message, "\n"), message);
}

static bool succeeded(const PGresult *answer)
{
    return PQresultStatus(answer) == PGRES_COMMAND_OK || PQresultStatus(answer) == PGRES_TUPLES_OK;
}

static enum rpmc_result finish(const struct connection *c, PGresult *answer)
{
    bool done = succeeded(answer);
    PQclear(answer);
    return done ? RPMC_OK : failed(c);
}

static enum rpmc_result script(void *connection, const char *sql)
{
    const struct connection *c = connection;
    return finish(c, PQexec(c->server, sql));
}

static void ignore_notice(void *context, const char *message)
{
    (void)context, (void)message;
}

static void disconnect(struct connection *c)
{
    PQfinish(c->server);
    c->server = NULL;
    c->count = 0;
}

static enum rpmc_result reconnect(struct connection *c)
{
    /* The URL overrides what stands before it, and not what stands after. */
    const char *const keys[] = {"connect_timeout",
                                "tcp_user_timeout",
                                "keepalives_idle",
                                "fallback_application_name",
                                "dbname",
                                "client_encoding",
                                NULL};
    const char *const values[] = {"5", WAIT_MS, "10", "rpmc-fleet", c->url, "UTF8", NULL};
    disconnect(c);
    c->server = PQconnectdbParams(keys, values, 1);
    PQsetNoticeProcessor(c->server, ignore_notice, NULL);
    enum rpmc_result result =
        PQstatus(c->server) == CONNECTION_OK ? script(c, SETTINGS) : failed(c);
    if (result != RPMC_OK)
        disconnect(c);
    return result;
}

/* libpq's own complaint is not passed on, since it may quote a password. */
static enum rpmc_result check_url(const char *url)
{
    PQconninfoOption *options = PQconninfoParse(url, NULL);
    bool has_password = false;
    if (!options)
        return fail(RPMC_E_ARGUMENT, "--ledger is malformed; give postgresql://USER@HOST/DATABASE");
    for (const PQconninfoOption *option = options; option->keyword; option++)
        has_password |= option->val && strstr(option->keyword, "password");
    PQconninfoFree(options);
    if (has_password)
        return fail(RPMC_E_ARGUMENT, "--ledger holds a password, and arguments are not secret; put "
                                     "it in ~/.pgpass, or in the file that PGPASSFILE names");
    return RPMC_OK;
}

static enum rpmc_result open_postgres(void **connection, const char *url, bool may_create)
{
    struct connection *c = *connection = allocate(sizeof *c);
    (void)may_create;
    c->url = format_text("%s", url);
    TRY(check_url(url));
    return reconnect(c);
}

static void close_postgres(void *connection)
{
    struct connection *c = connection;
    disconnect(c);
    free(c->url);
    free(c);
}

static enum rpmc_result take_rows(const PGresult *answer, const struct query *query)
{
    for (int row = 0; query->on_row && row < PQntuples(answer); row++) {
        const char *columns[MAX_COLUMNS] = {0};
        for (int i = 0; i < PQnfields(answer) && i < MAX_COLUMNS; i++)
            columns[i] = PQgetisnull(answer, row, i) ? NULL : PQgetvalue(answer, row, i);
        TRY(query->on_row(query->context, columns));
    }
    return RPMC_OK;
}

static enum rpmc_result execute(struct connection *c, const struct query *query)
{
    char name[16];
    int count = 0;
    size_t index = 0;
    while (index < c->count && c->prepared[index] != query->sql)
        index++;
    if (index == MAX_STATEMENTS)
        return RPMC_E_LEDGER;
    snprintf(name, sizeof name, "s%u", (unsigned)index);
    if (index == c->count) {
        TRY(finish(c, PQprepare(c->server, name, query->sql, 0, NULL)));
        c->prepared[c->count++] = query->sql;
    }
    while (query->parameters && query->parameters[count])
        count++;
    PGresult *answer = PQexecPrepared(c->server, name, count, query->parameters, NULL, NULL, 0);
    enum rpmc_result result = succeeded(answer) ? take_rows(answer, query) : failed(c);
    PQclear(answer);
    return result;
}

/* A connection that a restart has cut shows it only when it is used. A transaction dies with its
 * connection, so none of its statements is ever tried again. */
static enum rpmc_result run(void *connection, const struct query *query)
{
    struct connection *c = connection;
    if (PQstatus(c->server) == CONNECTION_OK) {
        bool in_transaction = PQtransactionStatus(c->server) != PQTRANS_IDLE;
        enum rpmc_result result = execute(c, query);
        if (result == RPMC_OK || in_transaction || PQstatus(c->server) == CONNECTION_OK)
            return result;
    }
    TRY(reconnect(c));
    return execute(c, query);
}

const struct database postgres_database = {
    .open = open_postgres,
    .close = close_postgres,
    .run = run,
    .script = script,
    .begin = "BEGIN",
    .begin_schema = "BEGIN; SELECT pg_advisory_xact_lock(1919970659)", /* "rpmc" */
    .find_schema =
        "SELECT 1 FROM pg_class WHERE relname = 'rpmc_ledger' AND pg_table_is_visible(oid)",
    .find_tables = "SELECT 1 FROM pg_tables WHERE schemaname = ANY (current_schemas(false))",
    .prelude = "CREATE OR REPLACE FUNCTION rpmc_now() RETURNS bigint LANGUAGE sql STABLE"
               " AS 'SELECT floor(extract(epoch FROM statement_timestamp()))::bigint';",
    .byte_order = "COLLATE \"C\"",
};
