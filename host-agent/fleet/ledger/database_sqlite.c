#include "database.h"
#include "sqlite_file.h"
#include "statements.h"

#include <errno.h>
#include <sqlite3.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

/* SQLite's own busy handler soon sleeps 100 ms at a time, and a write takes well under one. */
#define FIRST_PAUSES 20
#define FIRST_PAUSE_US 100
#define PAUSE_US 1000

/* mmap_size keeps look-ups in a large ledger as quick as in a small one. journal_size_limit shrinks
 * the write-ahead log again after an import. */
#define SETTINGS                                                                                   \
    "PRAGMA synchronous = FULL; PRAGMA mmap_size = 1073741824;"                                    \
    "PRAGMA journal_size_limit = 16777216"

/* After each write, every other connection drops its mapping and faults it in again, which costs
 * far more than reading the pages. */
#define POOLED_SETTINGS SETTINGS "; PRAGMA mmap_size = 0"

/* Bulk work turns the mapping off, or reading every row would bring the whole file into memory. */
#define BEGIN_BULK                                                                                 \
    "PRAGMA mmap_size = 0; PRAGMA cache_size = -8192; PRAGMA temp_store = FILE; BEGIN"

#define SCRATCH_SETTINGS "PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF"

struct connection {
    sqlite3 *db;
    char *path;
    const int64_t *deadline;
    const struct cutoff *cutoff;
    bool is_unlocked; /* reads are valid only while the file matches `as_opened` */
    struct stat as_opened;
    struct statements prepared;
    sqlite3_stmt *statements[MAX_STATEMENTS];
};

/* SQLite itself says "full" only if a page cannot be written. If a file cannot be made, grown or
 * synced, or a quota is used up, only the system tells. */
static bool lacks_room(const struct connection *c)
{
    int status = sqlite3_errcode(c->db);
    int cause = sqlite3_system_errno(c->db);
    if (status != SQLITE_IOERR && status != SQLITE_CANTOPEN)
        return status == SQLITE_FULL;
    return cause == ENOSPC || cause == EDQUOT || sqlite_file_lacks_inodes(c->path);
}

static struct result failed(const struct connection *c)
{
    if (sqlite3_errcode(c->db) == SQLITE_BUSY)
        return fail(RPMC_E_LEDGER,
                    "the ledger %s stays locked by another program; try again when that is done",
                    c->path);
    if (sqlite3_extended_errcode(c->db) == SQLITE_CONSTRAINT_UNIQUE)
        return from_rpmc(RPMC_E_DUPLICATE);
    if (lacks_room(c))
        return fail(RPMC_E_LEDGER,
                    "the ledger %s: the disk is full; make room there or, for an import, in "
                    "SQLITE_TMPDIR (by default /var/tmp), and try again",
                    c->path);
    return fail(RPMC_E_LEDGER, "the ledger %s: %s; check the file, its directory and its disk",
                c->path, sqlite3_errmsg(c->db));
}

static int wait_for_lock(void *context, int attempts)
{
    const struct connection *c = context;
    usleep(attempts < FIRST_PAUSES ? FIRST_PAUSE_US : PAUSE_US);
    return deadline_left(deadline_capped(*c->deadline, c->cutoff)) > 0;
}

static sqlite3_int64 microseconds(void)
{
    struct timespec time;
    clock_gettime(CLOCK_REALTIME, &time);
    return (sqlite3_int64)time.tv_sec * 1000000 + time.tv_nsec / 1000;
}

static void now(sqlite3_context *context, int count, sqlite3_value **values)
{
    (void)count, (void)values;
    sqlite3_result_int64(context, microseconds() / 1000000);
}

static void now_us(sqlite3_context *context, int count, sqlite3_value **values)
{
    (void)count, (void)values;
    sqlite3_result_int64(context, microseconds());
}

static void highest(sqlite3_context *context, int count, sqlite3_value **lists)
{
    uint32_t values[RPMC_MAX_COUNTERS] = {0};
    size_t longest = 0;
    for (int i = 0; i < count; i++) {
        uint32_t others[RPMC_MAX_COUNTERS];
        const char *text = (const char *)sqlite3_value_text(lists[i]);
        size_t length = text ? numbers_parse(text, others) : 0;
        for (size_t at = 0; at < length; at++)
            values[at] = others[at] > values[at] ? others[at] : values[at];
        longest = length > longest ? length : longest;
    }
    if (longest > 0)
        sqlite3_result_text(context, numbers_of(values, longest).text, -1,
                            SQLITE_TRANSIENT); /* NOLINT(performance-no-int-to-ptr) */
}

static struct result script(void *connection, const char *sql)
{
    const struct connection *c = connection;
    return sqlite3_exec(c->db, sql, NULL, NULL, NULL) == SQLITE_OK ? SUCCESS : failed(c);
}

static int stop_at_row(void *context, int count, char **values, char **names)
{
    (void)context, (void)count, (void)values, (void)names;
    return 1;
}

/* Call this before any PRAGMA: setting the journal mode would alter another program's database. */
static struct result refuse_foreign_file(const struct connection *c)
{
    int status = sqlite3_exec(c->db,
                              "SELECT 1 FROM sqlite_master WHERE NOT EXISTS"
                              " (SELECT 1 FROM sqlite_master WHERE name = 'rpmc_ledger')",
                              stop_at_row, NULL, NULL);
    if (status == SQLITE_NOTADB || status == SQLITE_ABORT)
        return fail(RPMC_E_IO, "%s is not a ledger, and was left alone; name another file",
                    c->path);
    if (status == SQLITE_CANTOPEN && sqlite_file_has_log(c->path))
        return fail(RPMC_E_IO,
                    "part of the ledger %s is in the log beside it, which cannot be read here; "
                    "copy both to a directory that can be written",
                    c->path);
    return status == SQLITE_OK ? SUCCESS : failed(c);
}

static int take_page_size(void *size, int count, char **values, char **names)
{
    (void)count, (void)names;
    *(long *)size = strtol(values[0], NULL, 10);
    return 0;
}

/* SQLite would fill the rest of the last page with zeros, and read them as rows. */
static struct result refuse_short_file(const struct connection *c)
{
    long page_size = 1;
    sqlite3_exec(c->db, "PRAGMA page_size", take_page_size, &page_size, NULL);
    if (c->as_opened.st_size % page_size != 0 && !sqlite_file_has_log(c->path))
        return fail(RPMC_E_IO, "the ledger %s is cut short; copy it again", c->path);
    return SUCCESS;
}

/* Changing the journal mode does not call the busy handler in every case. */
static struct result use_wal(struct connection *c)
{
    int status = SQLITE_BUSY;
    do
        status = sqlite3_exec(c->db, "PRAGMA journal_mode = WAL", NULL, NULL, NULL);
    while (status == SQLITE_BUSY && wait_for_lock(c, FIRST_PAUSES));
    return status == SQLITE_OK ? SUCCESS : failed(c);
}

/* Opens a ledger on read-only media, where SQLite cannot make the file that holds its locks. */
static int open_unlocked(struct connection *c)
{
    sqlite3_str *uri = sqlite3_str_new(NULL);
    sqlite3_str_appendall(uri, "file:");
    for (const char *at = c->path; *at; at++)
        sqlite3_str_appendf(uri, "%%%02X", (unsigned char)*at);
    sqlite3_str_appendall(uri, "?immutable=1");
    char *text = or_die(sqlite3_str_finish(uri));
    int status = sqlite3_open_v2(
        text, &c->db, SQLITE_OPEN_READONLY | SQLITE_OPEN_URI | SQLITE_OPEN_NOMUTEX, NULL);
    sqlite3_free(text);
    return status;
}

static struct result open_file(struct connection *c, const char *path, enum ledger_access access)
{
    int flags = SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX;
    bool may_create = access >= LEDGER_CREATE;
    TRY(sqlite_file_check(path, access >= LEDGER_WRITE));
    c->is_unlocked = stat(path, &c->as_opened) == 0 &&
                     sqlite_file_check(path, true).code != RPMC_OK && !sqlite_file_has_log(path);
    int status =
        c->is_unlocked
            ? open_unlocked(c)
            : sqlite3_open_v2(c->path, &c->db, flags | (may_create ? SQLITE_OPEN_CREATE : 0), NULL);
    if (status != SQLITE_OK && may_create && lacks_room(c))
        return failed(c);
    if (status != SQLITE_OK)
        return fail(RPMC_E_IO, "cannot open the ledger %s: %s; %s", path,
                    strerror(sqlite3_system_errno(c->db)),
                    may_create
                        ? "check that its directory exists"
                        : "check the name, or make it with `rpmc-fleet key pin` or `import`");
    return SUCCESS;
}

static struct result open_sqlite(void **connection, const struct ledger_options *options,
                                 enum ledger_access access, const int64_t *deadline)
{
    struct connection *c = *connection = allocate(sizeof *c);
    const char *path = options->location;
    c->path = format_text("%s%s", path[0] == '/' ? "" : "./", path); /* never :memory: or a URI */
    c->deadline = deadline;
    c->cutoff = options->cutoff;
    TRY(open_file(c, path, access));
    sqlite3_busy_handler(c->db, wait_for_lock, c);
    sqlite3_create_function(c->db, "rpmc_now", 0, SQLITE_UTF8, NULL, now, NULL, NULL);
    sqlite3_create_function(c->db, "rpmc_now_us", 0, SQLITE_UTF8, NULL, now_us, NULL, NULL);
    sqlite3_create_function(c->db, "rpmc_highest", 2, SQLITE_UTF8, NULL, highest, NULL, NULL);
    if (access == LEDGER_SCRATCH)
        return script(c, SCRATCH_SETTINGS);
    TRY(refuse_foreign_file(c));
    TRY(refuse_short_file(c));
    if (access >= LEDGER_WRITE) /* a backup that is only read stays one plain file */
        TRY(use_wal(c));
    return script(c, options->is_pooled ? POOLED_SETTINGS : SETTINGS);
}

static void close_sqlite(void *connection)
{
    struct connection *c = connection;
    for (size_t i = 0; i < c->prepared.count; i++)
        sqlite3_finalize(c->statements[i]);
    statements_clear(&c->prepared);
    sqlite3_close(c->db);
    free(c->path);
    free(c);
}

static bool is_lost(const void *connection)
{
    (void)connection;
    return false;
}

static sqlite3_stmt *prepare(struct connection *c, const char *sql)
{
    size_t index = statements_find(&c->prepared, sql);
    if (index < c->prepared.count)
        return c->statements[index];
    if (index == MAX_STATEMENTS)
        return NULL;
    char *numbered = format_text("%s", sql); /* to SQLite, $1 is a name and ?1 a position */
    for (char *at = strchr(numbered, '$'); at; at = strchr(at, '$'))
        *at = '?';
    int status = sqlite3_prepare_v2(c->db, numbered, -1, &c->statements[index], NULL);
    free(numbered);
    if (status != SQLITE_OK)
        return NULL;
    statements_add(&c->prepared, sql);
    return c->statements[index];
}

static struct result step(const struct connection *c, sqlite3_stmt *statement,
                          const struct query *query)
{
    for (size_t i = 0; i < query->parameters.count; i++)
        if (sqlite3_bind_text(statement, (int)i + 1, query->parameters.values[i], -1,
                              SQLITE_STATIC) != SQLITE_OK)
            return failed(c);
    int status = SQLITE_ROW;
    while ((status = sqlite3_step(statement)) == SQLITE_ROW) {
        const char *columns[MAX_COLUMNS] = {0};
        for (int i = 0; i < sqlite3_column_count(statement) && i < MAX_COLUMNS; i++)
            columns[i] = (const char *)sqlite3_column_text(statement, i);
        if (query->on_row)
            TRY(query->on_row(query->context, columns));
    }
    return status == SQLITE_DONE ? SUCCESS : failed(c);
}

static struct result check_unchanged(const struct connection *c)
{
    struct stat file;
    if (stat(c->path, &file) == 0 && file.st_size == c->as_opened.st_size &&
        memcmp(&file.st_mtim, &c->as_opened.st_mtim, sizeof file.st_mtim) == 0)
        return SUCCESS;
    return fail(RPMC_E_LEDGER,
                "the ledger %s changed while it was read; try again, as a user who may write it",
                c->path);
}

static struct result run(void *connection, const struct query *query)
{
    struct connection *c = connection;
    sqlite3_stmt *statement = prepare(c, query->sql);
    if (!statement)
        return failed(c);
    struct result result = step(c, statement, query);
    sqlite3_reset(statement);
    sqlite3_clear_bindings(statement);
    return result.code == RPMC_OK && c->is_unlocked ? check_unchanged(c) : result;
}

static struct result begin(void *connection, enum transaction kind)
{
    const struct connection *c = connection;
    int has_moved = 0;
    if (kind != TRANSACTION_WRITE)
        return script(connection, BEGIN_BULK);
    sqlite3_file_control(c->db, "main", SQLITE_FCNTL_HAS_MOVED, &has_moved);
    if (has_moved) /* the write would succeed, and nobody would ever read it */
        return fail(RPMC_E_LEDGER,
                    "the ledger %s was removed or replaced while it was open; try again, and use "
                    "`import` for that",
                    c->path);
    return run(connection, &(struct query){.sql = "BEGIN IMMEDIATE"});
}

const struct database sqlite_database = {
    .open = open_sqlite,
    .close = close_sqlite,
    .is_lost = is_lost,
    .begin = begin,
    .run = run,
    .script = script,
    .lock_out_peers = "COMMIT; BEGIN IMMEDIATE",
    .drop_temporary = "",
};
