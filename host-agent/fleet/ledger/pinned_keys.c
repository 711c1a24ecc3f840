#include "pinned_keys.h"

#include "sql.h"

#define SELECT_KEYS                                                                                \
    "SELECT fingerprint, sum(units), max(pinned_at), max(station), max(login) FROM ("              \
    " SELECT fingerprint, 0 AS units, pinned_at, station, login FROM rpmc_pinned_keys UNION ALL"   \
    " SELECT master_key_fingerprint, count(DISTINCT serial), NULL, NULL, NULL FROM rpmc_units"     \
    " GROUP BY master_key_fingerprint) AS keys GROUP BY fingerprint ORDER BY fingerprint"

#define WITHOUT_PINS                                                                               \
    "WITH rpmc_pinned_keys (fingerprint, pinned_at, station, login) AS"                            \
    " (SELECT '', 0, '', '' WHERE 1 = 0) "

static struct result take_standing(void *context, const char *const *row)
{
    *(struct key_standing *)context =
        (struct key_standing){row[0] != NULL, row[1] != NULL, row[2] != NULL, row[3] != NULL};
    return SUCCESS;
}

/* Looks for other keys with min() and max(), which read the index and do not scan the units. */
struct result pinned_keys_look_up(struct ledger *ledger, const uint8_t *fingerprint,
                                  struct key_standing *standing)
{
    struct hex key = hex_of(fingerprint, FINGERPRINT_SIZE);
    return sql_rows(ledger,
                    "SELECT (SELECT 1 FROM rpmc_pinned_keys WHERE fingerprint = $1),"
                    " (SELECT 1 FROM rpmc_pinned_keys LIMIT 1),"
                    " (SELECT 1 FROM rpmc_units WHERE master_key_fingerprint = $1 LIMIT 1),"
                    " (SELECT 1 WHERE (SELECT min(master_key_fingerprint) FROM rpmc_units) <> $1"
                    " OR (SELECT max(master_key_fingerprint) FROM rpmc_units) <> $1)",
                    PARAMETERS(key.text), take_standing, standing);
}

static struct result add(struct ledger *ledger, void *key)
{
    return sql_do(
        ledger,
        "INSERT INTO rpmc_pinned_keys VALUES ($1, rpmc_now(), $2, $3) ON CONFLICT DO NOTHING",
        PARAMETERS(key, ledger->options.station, ledger->options.user));
}

struct result pinned_keys_add(struct ledger *ledger, const uint8_t *fingerprint)
{
    struct hex key = hex_of(fingerprint, FINGERPRINT_SIZE);
    return sql_transact(ledger, add, key.text);
}

static struct result remove_one(struct ledger *ledger, void *context)
{
    const char *key = context;
    int64_t was_pinned = 0;
    int64_t left = 0;
    TRY(sql_script(ledger, ledger->database->lock_out_peers));
    TRY(sql_number(ledger, "DELETE FROM rpmc_pinned_keys WHERE fingerprint = $1 RETURNING 1",
                   PARAMETERS(key), &was_pinned));
    if (!was_pinned)
        return fail(RPMC_E_ARGUMENT, "the master key %s is not pinned; see `rpmc-fleet key list`",
                    key);
    TRY(sql_number(ledger, "SELECT count(*) FROM rpmc_pinned_keys", NO_PARAMETERS, &left));
    if (!left)
        return fail(RPMC_E_ARGUMENT,
                    "%s is the last pinned key, and without one any key would do; pin its "
                    "successor first",
                    key);
    return SUCCESS;
}

struct result pinned_keys_remove(struct ledger *ledger, const uint8_t *fingerprint)
{
    struct hex key = hex_of(fingerprint, FINGERPRINT_SIZE);
    return sql_transact(ledger, remove_one, key.text);
}

struct visit {
    key_function *function;
    void *context;
};

static struct result visit_row(void *context, const char *const *row)
{
    const struct visit *visit = context;
    const struct key_entry entry = {row[0], integer_of(row[1]), integer_of(row[2]), row[3], row[4]};
    /* cppcheck-suppress returnDanglingLifetime ; it takes the call for a constructor */
    return visit->function(visit->context, &entry);
}

struct result pinned_keys_each(struct ledger *ledger, key_function *function, void *context)
{
    return sql_rows(ledger, ledger->version < 2 ? WITHOUT_PINS SELECT_KEYS : SELECT_KEYS,
                    NO_PARAMETERS, visit_row, &(struct visit){function, context});
}
