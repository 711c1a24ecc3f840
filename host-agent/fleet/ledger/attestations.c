#include "attestations.h"

#include "sql.h"

#include <inttypes.h>
#include <sodium.h>
#include <stdio.h>

/* The health check writes a row with this many random bytes. That needs more pages than accepting
 * evidence does, so it fails first on a full disk. PostgreSQL indexes up to 2,704 bytes. */
#define PROBE_SIZE 1000

#define SPEND                                                                                      \
    "INSERT INTO rpmc_spent_challenges VALUES ($1, $2) ON CONFLICT DO NOTHING"                     \
    " RETURNING CASE WHEN expires_at > rpmc_now() THEN 1 ELSE 0 END"

/* One statement, so that two verifiers cannot lower each other's values. */
#define RAISE                                                                                      \
    "UPDATE rpmc_units SET attested_at = rpmc_now(),"                                              \
    " attested_values = rpmc_highest(attested_values, $1)"                                         \
    " WHERE unique_id = $2 AND retired_at IS NULL RETURNING 1"

struct acceptance {
    char expires_at[24];
    struct hex tag;
    struct hex id;
    struct numbers values;
    bool tidies_up;
};

static struct result accept_once(struct ledger *ledger, void *context)
{
    const struct acceptance *a = context;
    int64_t is_done = 0;
    if (a->tidies_up) /* the hour allows for a clock that is set back */
        TRY(sql_do(ledger, "DELETE FROM rpmc_spent_challenges WHERE expires_at < rpmc_now() - 3600",
                   NO_PARAMETERS));
    TRY(sql_number(ledger, SPEND, PARAMETERS(a->expires_at, a->tag.text), &is_done));
    if (!is_done)
        return from_rpmc(RPMC_E_STALE_CHALLENGE);
    TRY(sql_number(ledger, RAISE, PARAMETERS(a->values.text, a->id.text), &is_done));
    return from_rpmc(is_done ? RPMC_OK : RPMC_E_RETIRED);
}

struct result ledger_accept(struct ledger *ledger, const struct unit_record *record,
                            const uint8_t tag[RPMC_TAG_SIZE], int64_t expires_at,
                            const uint32_t *values)
{
    struct acceptance acceptance = {.tag = hex_of(tag, RPMC_TAG_SIZE),
                                    .id = id_of(&record->unit),
                                    .values = numbers_of(values, record->unit.counters),
                                    .tidies_up = tag[0] == 0}; /* one in 256: tags are random */
    snprintf(acceptance.expires_at, sizeof acceptance.expires_at, "%" PRId64, expires_at);
    return sql_transact(ledger, accept_once, &acceptance);
}

static struct result probe(struct ledger *ledger, void *context)
{
    const char *tag = context;
    TRY(sql_do(ledger, SPEND, PARAMETERS("0", tag)));
    TRY(sql_do(ledger, RAISE, PARAMETERS("0", "")));
    TRY(sql_do(ledger, "INSERT INTO rpmc_events SELECT * FROM rpmc_events LIMIT 0", NO_PARAMETERS));
    return sql_do(ledger, "DELETE FROM rpmc_spent_challenges WHERE expires_at = 0 AND tag = $1",
                  PARAMETERS(tag));
}

struct result ledger_check_writable(struct ledger *ledger)
{
    uint8_t bytes[PROBE_SIZE];
    char tag[2 * PROBE_SIZE + 1];
    randombytes_buf(bytes, sizeof bytes);
    return sql_transact(ledger, probe, sodium_bin2hex(tag, sizeof tag, bytes, sizeof bytes));
}
