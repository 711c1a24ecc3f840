/* Running SQL on an open ledger, for the files of this folder alone. */
#ifndef FLEET_SQL_H
#define FLEET_SQL_H

#include "database.h"

struct ledger {
    struct ledger_options options;
    const struct database *database;
    void *connection;
    int64_t version; /* of the schema; below SCHEMA_VERSION only if it is open for reading */
    int64_t deadline;
    int64_t shared_deadline; /* or 0, if each operation has its own */
    bool is_away;
    bool in_transaction;
    bool is_bulk; /* the transaction goes through a whole ledger */
};

#define VALUES_OF(...) ((const char *const[]){__VA_ARGS__})
#define PARAMETERS(...) ((struct parameters){COUNT(VALUES_OF(__VA_ARGS__)), VALUES_OF(__VA_ARGS__)})
#define NO_PARAMETERS ((struct parameters){0, NULL})

/* Outside a transaction it is only for reading, since it may be run again. */
struct result sql_query(struct ledger *ledger, const struct query *query);

/* The same, with the query spelled out. */
struct result sql_rows(struct ledger *ledger, const char *sql, struct parameters parameters,
                       row_function *on_row, void *context);
struct result sql_do(struct ledger *ledger, const char *sql, struct parameters parameters);

/* Gives the first column of the last row, or 0 if there is none. */
struct result sql_number(struct ledger *ledger, const char *sql, struct parameters parameters,
                         int64_t *number);

/* Within a transaction: statements without parameters. */
struct result sql_script(struct ledger *ledger, const char *sql);

typedef struct result work_function(struct ledger *ledger, void *context);

/* Commits all of `work` or none. After a lost connection it may be run again, and by a patient
 * ledger even though it was committed. */
struct result sql_transact(struct ledger *ledger, work_function *work, void *context);

/* A transaction over a whole ledger: it is run once, and each statement has ten times as long. */
struct result sql_transact_in_bulk(struct ledger *ledger, enum transaction kind,
                                   work_function *work, void *context);

/* Restarts the time limit of the running statement in such a transaction. */
void sql_renew_deadline(struct ledger *ledger);

int64_t integer_of(const char *column);

#endif
