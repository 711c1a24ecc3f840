/* The little that differs between SQLite and PostgreSQL, apart from the schema. */
#ifndef FLEET_DATABASE_H
#define FLEET_DATABASE_H

#include "ledger.h"

#define MAX_COLUMNS 20

/* Takes one row. Every column is text, or NULL; so are all up to MAX_COLUMNS. */
typedef struct result row_function(void *context, const char *const *columns);

struct parameters {
    size_t count;
    const char *const *values; /* for $1, $2 and so on; any may be NULL */
};

/* The SQL may call rpmc_now(), rpmc_now_us() and rpmc_highest(list, list). */
struct query {
    const char *sql;
    struct parameters parameters;
    row_function *on_row; /* or NULL */
    void *context;
    bool is_large; /* its rows must not be gathered in memory; only within a transaction */
};

enum transaction {
    TRANSACTION_WRITE,
    TRANSACTION_SNAPSHOT, /* reads the database as it was at one moment */
    TRANSACTION_STAGING,  /* writes temporary tables alone, until `lock_out_peers` */
};

/* No call waits past `*deadline`, which the caller moves, or past the options' cutoff. */
struct database {
    /* Close it whatever the result. */
    struct result (*open)(void **connection, const struct ledger_options *options,
                          enum ledger_access access, const int64_t *deadline);
    void (*close)(void *connection);
    /* Only `reconnect` helps a lost connection. Its transaction is gone. */
    bool (*is_lost)(const void *connection);
    struct result (*reconnect)(void *connection);
    struct result (*begin)(void *connection, enum transaction kind);
    /* A row that a unique index refuses is RPMC_E_DUPLICATE. */
    struct result (*run)(void *connection, const struct query *query);
    /* Runs statements that have no parameters. */
    struct result (*script)(void *connection, const char *sql);

    /* SQL that waits for any import, upgrade, relabelling or retirement, and keeps further ones
     * out until this transaction ends. Only temporary tables may be written before it. */
    const char *lock_out_peers;
    /* SQL that drops the temporary tables, if another client may be given this session. */
    const char *drop_temporary;
};

extern const struct database sqlite_database;
extern const struct database postgres_database;

#endif
