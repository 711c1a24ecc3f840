/* The little that differs between SQLite and PostgreSQL. The SQL itself is in ledger.c. */
#ifndef FLEET_DATABASE_H
#define FLEET_DATABASE_H

#include "common/base/failure.h"

#define MAX_COLUMNS 16
#define MAX_STATEMENTS 24

/* The longest wait for another station's lock. */
#define DATABASE_WAIT_MS 20000

/* Takes one row. Every column is text, or NULL. */
typedef enum rpmc_result row_function(void *context, const char *const *columns);

struct query {
    const char *sql;               /* a constant, prepared once; it may call rpmc_now() */
    const char *const *parameters; /* for $1, $2 and so on, ending in NULL; or NULL */
    row_function *on_row;          /* or NULL */
    void *context;
};

struct database {
    /* `may_create` allows making a file that is not there. Close it whatever the result. */
    enum rpmc_result (*open)(void **connection, const char *location, bool may_create);
    void (*close)(void *connection);
    /* Outside a transaction a statement may be run twice, after a lost connection. */
    enum rpmc_result (*run)(void *connection, const struct query *query);
    /* Runs statements that have no parameters. */
    enum rpmc_result (*script)(void *connection, const char *sql);

    const char *begin;        /* a transaction that will write */
    const char *begin_schema; /* one that keeps others from making the schema meanwhile */
    const char *find_schema;  /* gives a row if the table rpmc_ledger exists */
    const char *find_tables;  /* gives a row if any table exists */
    const char *prelude;      /* what the schema needs first */
    const char *byte_order;   /* makes a text column sort by its bytes */
};

extern const struct database sqlite_database;
extern const struct database postgres_database;

#endif
