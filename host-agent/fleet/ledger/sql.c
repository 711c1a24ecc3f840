#include "sql.h"

#include <stdlib.h>

#define BULK_FACTOR 10

/* A query on its own, or a transaction. */
struct operation {
    const struct query *query;
    enum transaction kind;
    work_function *work;
    void *context;
    bool may_have_committed;
};

int64_t integer_of(const char *column)
{
    return column ? strtoll(column, NULL, 10) : 0;
}

void sql_renew_deadline(struct ledger *ledger)
{
    if (ledger->is_bulk)
        ledger->deadline = deadline_in(INT64_C(1000) * BULK_FACTOR * ledger->options.wait_seconds);
}

static struct result try_once(struct ledger *ledger, struct operation *operation)
{
    if (operation->query)
        return ledger->database->run(ledger->connection, operation->query);
    ledger->in_transaction = true;
    struct result result = ledger->database->begin(ledger->connection, operation->kind);
    THEN(result, operation->work(ledger, operation->context));
    operation->may_have_committed = result.code == RPMC_OK;
    THEN(result, ledger->database->run(ledger->connection, &(struct query){.sql = "COMMIT"}));
    ledger->in_transaction = false;
    if (result.code != RPMC_OK && !ledger->database->is_lost(ledger->connection))
        ledger->database->script(ledger->connection, "ROLLBACK");
    return result;
}

/* Runs the operation, and reconnects if the connection is lost. A patient ledger retries until its
 * deadline. Any other retries once, since a server's restart shows only when we next use it. */
static struct result carry_out(struct ledger *ledger, struct operation operation)
{
    const struct database *database = ledger->database;
    struct result result = SUCCESS;
    ledger->deadline = ledger->shared_deadline
                           ? ledger->shared_deadline
                           : deadline_in(INT64_C(1000) * ledger->options.wait_seconds);
    sql_renew_deadline(ledger);
    for (bool again = true; again;) {
        bool is_new = database->is_lost(ledger->connection);
        result = is_new ? database->reconnect(ledger->connection) : SUCCESS;
        THEN(result, try_once(ledger, &operation));
        again = result.code == RPMC_E_LEDGER && database->is_lost(ledger->connection) &&
                !ledger->is_bulk &&
                (ledger->options.is_patient ? deadline_pause(ledger->deadline)
                                            : !is_new && !operation.may_have_committed);
    }
    ledger->is_away =
        result.code == RPMC_E_LEDGER && deadline_left(ledger->deadline) <= DEADLINE_STEP_MS;
    return result;
}

struct result sql_query(struct ledger *ledger, const struct query *query)
{
    if (!ledger->in_transaction)
        return carry_out(ledger, (struct operation){.query = query});
    sql_renew_deadline(ledger);
    return ledger->database->run(ledger->connection, query);
}

struct result sql_rows(struct ledger *ledger, const char *sql, struct parameters parameters,
                       row_function *on_row, void *context)
{
    return sql_query(ledger, &(struct query){sql, parameters, on_row, context, false});
}

struct result sql_do(struct ledger *ledger, const char *sql, struct parameters parameters)
{
    return sql_rows(ledger, sql, parameters, NULL, NULL);
}

static struct result take_integer(void *context, const char *const *row)
{
    *(int64_t *)context = integer_of(row[0]);
    return SUCCESS;
}

struct result sql_number(struct ledger *ledger, const char *sql, struct parameters parameters,
                         int64_t *number)
{
    *number = 0;
    return sql_rows(ledger, sql, parameters, take_integer, number);
}

struct result sql_script(struct ledger *ledger, const char *sql)
{
    sql_renew_deadline(ledger);
    return ledger->database->script(ledger->connection, sql);
}

struct result sql_transact(struct ledger *ledger, work_function *work, void *context)
{
    return carry_out(
        ledger, (struct operation){.kind = TRANSACTION_WRITE, .work = work, .context = context});
}

struct result sql_transact_in_bulk(struct ledger *ledger, enum transaction kind,
                                   work_function *work, void *context)
{
    ledger->is_bulk = true;
    struct result result =
        carry_out(ledger, (struct operation){.kind = kind, .work = work, .context = context});
    ledger->is_bulk = false;
    return result;
}
