/* Behind a pooler such as pgbouncer, each transaction may run in a different session, shared with
 * other clients. So settings and prepared statements are kept only on a direct connection. */
#include "database.h"
#include "statements.h"

#include <inttypes.h>
#include <libpq-fe.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MAX_CONNECT_SECONDS 5
#define NAME_SIZE 24

/* Settings for a session, or with "LOCAL" and "true" for one transaction. The server gets our time
 * limit, or queries that we gave up on would use up its connections. Commits always wait for the
 * disk, because a unit must be recorded before its chip gets a key. */
#define SETTINGS(scope, is_local)                                                                  \
    "SET " scope " statement_timeout = %1$" PRId64 ";"                                             \
    "SET " scope " idle_in_transaction_session_timeout = %1$" PRId64 ";"                           \
    "SELECT set_config('synchronous_commit', 'on', " is_local ")"                                  \
    " WHERE current_setting('synchronous_commit') = 'off';"

#define BEGIN_WRITING "BEGIN ISOLATION LEVEL READ COMMITTED;"

/* A snapshot's queries have no time limit, since they run for as long as we take to copy the
 * rows. */
#define BEGIN_SNAPSHOT                                                                             \
    "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY;" SETTINGS(                                   \
        "LOCAL", "true") "SET LOCAL statement_timeout = 0"

#define UNIQUE_VIOLATION "23505"
#define READ_ONLY_TRANSACTION "25006"
#define INSUFFICIENT_PRIVILEGE "42501"

struct connection {
    PGconn *server;
    char *url;
    const int64_t *deadline;
    const struct cutoff *cutoff;
    int64_t wait_ms;
    bool owns_session;
    struct statements prepared; /* each is named after its index */
};

/* What has come back for one request. */
struct reply {
    const struct query *query;
    unsigned to_skip; /* answers that come before the query's own */
    struct result result;
    bool spoils_session;
};

static int64_t time_left_ms(const struct connection *c)
{
    return deadline_left(deadline_capped(*c->deadline, c->cutoff));
}

static void disconnect(struct connection *c)
{
    PQfinish(c->server);
    c->server = NULL;
    c->owns_session = false;
    statements_clear(&c->prepared);
}

static bool is_lost(const void *connection)
{
    const struct connection *c = connection;
    return PQstatus(c->server) != CONNECTION_OK;
}

static struct result failed(const char *message)
{
    return fail(RPMC_E_LEDGER, "the ledger: %.*s; check the database, then try again",
                (int)strcspn(message, "\n"), message);
}

static struct result hang_up(struct connection *c, const char *why)
{
    struct result result = failed(why ? why : PQerrorMessage(c->server));
    disconnect(c);
    return result;
}

static bool has_state(const PGresult *answer, const char *state)
{
    const char *found = PQresultErrorField(answer, PG_DIAG_SQLSTATE);
    return found && strcmp(found, state) == 0;
}

static struct result refused(const struct connection *c, const PGresult *answer)
{
    if (has_state(answer, UNIQUE_VIOLATION))
        return fail(RPMC_E_DUPLICATE, "another station took the serial meanwhile; run this again");
    if (has_state(answer, INSUFFICIENT_PRIVILEGE))
        return fail(RPMC_E_IO,
                    "the ledger refuses the role '%s': %s; connect as the owner of its tables, or "
                    "grant this role the use of them",
                    PQuser(c->server), PQresultErrorField(answer, PG_DIAG_MESSAGE_PRIMARY));
    return failed(PQresultErrorMessage(answer));
}

static struct result take_rows(const PGresult *answer, const struct query *query)
{
    for (int row = 0; query && query->on_row && row < PQntuples(answer); row++) {
        const char *columns[MAX_COLUMNS] = {0};
        for (int i = 0; i < PQnfields(answer) && i < MAX_COLUMNS; i++)
            columns[i] = PQgetisnull(answer, row, i) ? NULL : PQgetvalue(answer, row, i);
        TRY(query->on_row(query->context, columns));
    }
    return SUCCESS;
}

static void take_answer(const struct connection *c, const PGresult *answer, struct reply *reply)
{
    if (reply->result.code != RPMC_OK)
        return;
    if (PQresultStatus(answer) == PGRES_FATAL_ERROR) {
        reply->result = refused(c, answer);
        /* A session can stay read-only after its database is mended, or has moved. */
        reply->spoils_session = has_state(answer, READ_ONLY_TRANSACTION);
    } else if (reply->to_skip > 0) {
        reply->to_skip--;
    } else {
        reply->result = take_rows(answer, reply->query);
    }
}

/* Sends what is unsent, and waits until an answer can be had without blocking. */
static struct result await_answer(struct connection *c)
{
    int unsent = 0;
    while ((unsent = PQflush(c->server)) > 0 || (unsent == 0 && PQisBusy(c->server))) {
        struct pollfd link = {PQsocket(c->server), unsent ? POLLIN | POLLOUT : POLLIN, 0};
        int ready = poll(&link, 1, DEADLINE_STEP_MS);
        if (ready <= 0 && time_left_ms(c) == 0)
            return hang_up(c, "the server does not answer in time");
        if (ready > 0 && !PQconsumeInput(c->server))
            return hang_up(c, NULL);
    }
    return unsent < 0 ? hang_up(c, NULL) : SUCCESS;
}

static struct result collect(struct connection *c, struct reply reply)
{
    bool is_pipeline = PQpipelineStatus(c->server) != PQ_PIPELINE_OFF;
    for (bool is_last = false; !is_last;) {
        TRY(await_answer(c));
        PGresult *answer = PQgetResult(c->server);
        is_last = is_pipeline ? PQresultStatus(answer) == PGRES_PIPELINE_SYNC : !answer;
        if (answer && !is_last)
            take_answer(c, answer, &reply);
        PQclear(answer);
        if (is_lost(c))
            return hang_up(c, NULL);
    }
    PQexitPipelineMode(c->server);
    if (reply.spoils_session)
        disconnect(c);
    return reply.result;
}

static struct result script(void *connection, const char *sql)
{
    struct connection *c = connection;
    return PQsendQuery(c->server, sql) ? collect(c, (struct reply){0}) : hang_up(c, NULL);
}

/* Takes over `sql`. */
static struct result run_text(struct connection *c, char *sql)
{
    struct result result = script(c, sql);
    free(sql);
    return result;
}

static int64_t server_limit_ms(const struct connection *c)
{
    return time_left_ms(c) + DEADLINE_STEP_MS;
}

static struct result begin(void *connection, enum transaction kind)
{
    struct connection *c = connection;
    if (kind == TRANSACTION_SNAPSHOT)
        return run_text(c, format_text(BEGIN_SNAPSHOT, server_limit_ms(c)));
    if (kind == TRANSACTION_WRITE && c->owns_session)
        return script(c, BEGIN_WRITING);
    return run_text(c, format_text(BEGIN_WRITING SETTINGS("LOCAL", "true"), server_limit_ms(c)));
}

/* Sets `name` to the statement's, or leaves it empty if that is to be planned anew each time. */
static struct result prepare(struct connection *c, const char *sql, char name[NAME_SIZE])
{
    size_t index = statements_find(&c->prepared, sql);
    if (!c->owns_session || index == MAX_STATEMENTS)
        return SUCCESS;
    snprintf(name, NAME_SIZE, "s%zu", index);
    if (index < c->prepared.count)
        return SUCCESS;
    if (!PQsendPrepare(c->server, name, sql, 0, NULL))
        return hang_up(c, NULL);
    TRY(collect(c, (struct reply){0}));
    statements_add(&c->prepared, sql);
    return SUCCESS;
}

static bool send_query(const struct connection *c, const struct query *query, const char *name)
{
    int count = (int)query->parameters.count;
    const char *const *values = query->parameters.values;
    return *name ? PQsendQueryPrepared(c->server, name, count, values, NULL, NULL, 0)
                 : PQsendQueryParams(c->server, query->sql, count, NULL, values, NULL, NULL, 0);
}

/* Sends a time limit and the query in one pipeline, which is one transaction and one round trip. */
static struct result run_with_limit(struct connection *c, const struct query *query)
{
    char milliseconds[24];
    const struct query limit = {.sql = "SELECT set_config('statement_timeout', $1, true)",
                                .parameters = {1, (const char *const[]){milliseconds}}};
    snprintf(milliseconds, sizeof milliseconds, "%" PRId64, server_limit_ms(c));
    bool is_sent = PQenterPipelineMode(c->server) && send_query(c, &limit, "") &&
                   send_query(c, query, "") && PQpipelineSync(c->server);
    return is_sent ? collect(c, (struct reply){.query = query, .to_skip = 1}) : hang_up(c, NULL);
}

static struct result run(void *connection, const struct query *query)
{
    struct connection *c = connection;
    char name[NAME_SIZE] = "";
    if (!c->owns_session && PQtransactionStatus(c->server) == PQTRANS_IDLE)
        return run_with_limit(c, query);
    TRY(prepare(c, query->sql, name));
    bool is_sent =
        send_query(c, query, name) && (!query->is_large || PQsetSingleRowMode(c->server));
    return is_sent ? collect(c, (struct reply){.query = query}) : hang_up(c, NULL);
}

static struct result take_process(void *connection, const char *const *row)
{
    struct connection *c = connection;
    c->owns_session = strtol(row[0], NULL, 10) == PQbackendPID(c->server);
    return SUCCESS;
}

/* Detects a pooler: the process ID that it announces is made up, and differs from the session's. */
static struct result set_up_session(struct connection *c)
{
    const struct query ask = {
        .sql = "SELECT pg_backend_pid()", .on_row = take_process, .context = c};
    struct result result = run(c, &ask);
    if (result.code == RPMC_OK && c->owns_session)
        result = run_text(c, format_text(SETTINGS("", "false"), c->wait_ms + DEADLINE_STEP_MS));
    if (result.code != RPMC_OK)
        disconnect(c);
    return result;
}

static void ignore_notice(void *context, const char *message)
{
    (void)context, (void)message;
}

static struct result reconnect(void *connection)
{
    struct connection *c = connection;
    int64_t left = (time_left_ms(c) + 999) / 1000;
    char seconds[24];
    if (left == 0)
        return hang_up(c, "the server does not answer in time");
    snprintf(seconds, sizeof seconds, "%" PRId64,
             left < MAX_CONNECT_SECONDS ? left : MAX_CONNECT_SECONDS);
    /* Settings in the URL ("dbname") override the keys before it, but not those after it. */
    const char *const keys[] = {"connect_timeout",
                                "tcp_user_timeout",
                                "keepalives_idle",
                                "fallback_application_name",
                                "dbname",
                                "client_encoding",
                                NULL};
    const char *const values[] = {seconds, "20000", "10", "rpmc-fleet", c->url, "UTF8", NULL};
    disconnect(c);
    c->server = PQconnectdbParams(keys, values, 1);
    PQsetNoticeProcessor(c->server, ignore_notice, NULL);
    return is_lost(c) || PQsetnonblocking(c->server, 1) != 0 ? hang_up(c, NULL) : set_up_session(c);
}

/* libpq reads a password that has a slash as a port, and would quote it in its error message. */
static bool may_be_password(const PQconninfoOption *option)
{
    const char *value = option->val;
    return value && (strstr(option->keyword, "password") ||
                     (strcmp(option->keyword, "port") == 0 && value[strspn(value, "0123456789,")]));
}

/* libpq's own complaint is not passed on, since it may quote a password. */
static struct result check_url(const char *url)
{
    PQconninfoOption *options = PQconninfoParse(url, NULL);
    bool has_password = false;
    if (!options)
        return fail(RPMC_E_ARGUMENT,
                    "the ledger's URL is malformed; give postgresql://USER@HOST/DATABASE");
    for (const PQconninfoOption *option = options; option->keyword; option++)
        has_password |= may_be_password(option);
    PQconninfoFree(options);
    if (has_password)
        return fail(RPMC_E_ARGUMENT,
                    "the ledger's URL holds a password, and arguments are not secret; put it in "
                    "~/.pgpass, or in the file that PGPASSFILE names");
    return SUCCESS;
}

static struct result open_postgres(void **connection, const struct ledger_options *options,
                                   enum ledger_access access, const int64_t *deadline)
{
    struct connection *c = *connection = allocate(sizeof *c);
    (void)access;
    c->url = format_text("%s", options->location);
    c->wait_ms = INT64_C(1000) * options->wait_seconds;
    c->deadline = deadline;
    c->cutoff = options->cutoff;
    TRY(check_url(c->url));
    return reconnect(c);
}

static void close_postgres(void *connection)
{
    struct connection *c = connection;
    disconnect(c);
    free(c->url);
    free(c);
}

const struct database postgres_database = {
    .open = open_postgres,
    .close = close_postgres,
    .is_lost = is_lost,
    .reconnect = reconnect,
    .begin = begin,
    .run = run,
    .script = script,
    .lock_out_peers = "SELECT pg_advisory_xact_lock(1919970659)", /* "rpmc" */
    .drop_temporary = "DISCARD TEMP",
};
