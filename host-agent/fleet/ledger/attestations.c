#include "attestations.h"

#include "sql.h"

#include <inttypes.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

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

/* For PostgreSQL, where each statement is a round trip, so that these take a list for each column.
 * The first gives the place of each acceptance whose chip it could lock, and whether the challenge
 * was still open. It waits for no row: that would hold up the others, and could deadlock with
 * another verifier. */
#define SPEND_ALL                                                                                  \
    "WITH asked AS (SELECT * FROM unnest($1::text[], $2::bigint[], $3::text[])"                    \
    "  WITH ORDINALITY AS asked (unique_id, expires_at, tag, place)),"                             \
    " locked AS (SELECT unique_id FROM rpmc_units WHERE unique_id = ANY ($1::text[])"              \
    "  AND retired_at IS NULL FOR NO KEY UPDATE SKIP LOCKED),"                                     \
    " held AS (SELECT * FROM asked JOIN locked USING (unique_id)),"                                \
    " spent AS (INSERT INTO rpmc_spent_challenges SELECT expires_at, tag FROM held"                \
    "  WHERE expires_at > rpmc_now() ON CONFLICT DO NOTHING RETURNING expires_at, tag)"            \
    " SELECT place, spent.tag IS NOT NULL"                                                         \
    "  AND place = min(place) OVER (PARTITION BY held.expires_at, held.tag)"                       \
    " FROM held LEFT JOIN spent USING (expires_at, tag)"

#define RAISE_ALL                                                                                  \
    "UPDATE rpmc_units SET attested_at = rpmc_now(), attested_values = rpmc_highest("              \
    " attested_values, ($2::text[])[array_position($1::text[], unique_id)])"                       \
    " WHERE unique_id = ANY ($1::text[])"

/* The hour allows for a clock that is set back. */
#define TIDY_UP "DELETE FROM rpmc_spent_challenges WHERE expires_at < rpmc_now() - 3600"

/* One in 256 does, since tags are random. */
static bool tidies_up(const struct acceptance *acceptance)
{
    return acceptance->tag[0] == 0;
}

static struct result spend(struct ledger *ledger, const struct acceptance *acceptance)
{
    const struct hex tag = hex_of(acceptance->tag, RPMC_TAG_SIZE);
    char expires_at[24];
    int64_t is_done = 0;
    snprintf(expires_at, sizeof expires_at, "%" PRId64, acceptance->expires_at);
    TRY(sql_number(ledger, SPEND, PARAMETERS(expires_at, tag.text), &is_done));
    return from_rpmc(is_done ? RPMC_OK : RPMC_E_STALE_CHALLENGE);
}

static struct result raise_values(struct ledger *ledger, const struct acceptance *acceptance)
{
    const struct numbers values = numbers_of(acceptance->values, acceptance->counters);
    int64_t is_done = 0;
    TRY(sql_number(ledger, RAISE, PARAMETERS(values.text, acceptance->chip_id.text), &is_done));
    return from_rpmc(is_done ? RPMC_OK : RPMC_E_RETIRED);
}

/* It locks the unit's row before the challenge's, as SPEND_ALL does. Otherwise two copies of one
 * piece of evidence could deadlock. If the challenge is stale, the rollback undoes the raise. */
static struct result accept_alone(struct ledger *ledger, void *context)
{
    const struct acceptance *acceptance = ((const struct share *)context)->acceptance;
    if (tidies_up(acceptance))
        TRY(sql_do(ledger, TIDY_UP, NO_PARAMETERS));
    TRY(raise_values(ledger, acceptance));
    return spend(ledger, acceptance);
}

struct result ledger_accept(struct ledger *ledger, const struct acceptance *acceptance)
{
    return sql_transact(ledger, accept_alone, &(struct share){.acceptance = acceptance});
}

struct batch {
    struct share *shares;
    size_t count;
    bool reached_commit;
};

static void set_outcomes(const struct batch *batch, enum share_outcome outcome)
{
    for (size_t i = 0; i < batch->count; i++)
        batch->shares[i].outcome = outcome;
}

static struct result accept_in_turn(struct ledger *ledger, const struct batch *batch)
{
    for (size_t i = 0; i < batch->count; i++) {
        struct result result = spend(ledger, batch->shares[i].acceptance);
        THEN(result, raise_values(ledger, batch->shares[i].acceptance));
        if (result.code != RPMC_E_STALE_CHALLENGE)
            TRY(result);
        batch->shares[i].outcome = result.code == RPMC_OK ? SHARE_ACCEPTED : SHARE_STALE;
    }
    return SUCCESS;
}

/* A PostgreSQL array being written. Its elements are digits and spaces, which need no quotes. */
struct array {
    char *text;
    size_t size;
    size_t room;
};

static void array_add(struct array *array, const char *element)
{
    size_t length = strlen(element);
    if (array->size + length + sizeof "{}" > array->room) {
        array->room = 2 * (array->size + length + sizeof "{}");
        array->text = or_die(realloc(array->text, array->room));
    }
    array->text[array->size] = array->size ? ',' : '{';
    memcpy(array->text + array->size + 1, element, length + 1);
    array->size += 1 + length;
    memcpy(array->text + array->size, "}", sizeof "}");
}

static struct result take_spent(void *context, const char *const *row)
{
    const struct batch *batch = context;
    batch->shares[integer_of(row[0]) - 1].outcome = row[1][0] == 't' ? SHARE_ACCEPTED : SHARE_STALE;
    return SUCCESS;
}

static struct result spend_all(struct ledger *ledger, struct batch *batch)
{
    struct array ids = {0};
    struct array times = {0};
    struct array tags = {0};
    for (size_t i = 0; i < batch->count; i++) {
        const struct acceptance *acceptance = batch->shares[i].acceptance;
        char expires_at[24];
        snprintf(expires_at, sizeof expires_at, "%" PRId64, acceptance->expires_at);
        array_add(&ids, acceptance->chip_id.text);
        array_add(&times, expires_at);
        array_add(&tags, hex_of(acceptance->tag, RPMC_TAG_SIZE).text);
    }
    struct result result =
        sql_rows(ledger, SPEND_ALL, PARAMETERS(ids.text, times.text, tags.text), take_spent, batch);
    free(ids.text), free(times.text), free(tags.text);
    return result;
}

/* A statement changes a row only once, and a chip may have several acceptances in the batch. */
static struct numbers highest_accepted(const struct batch *batch, const struct acceptance *chip)
{
    uint32_t values[RPMC_MAX_COUNTERS] = {0};
    for (size_t i = 0; i < batch->count; i++) {
        const struct acceptance *other = batch->shares[i].acceptance;
        if (batch->shares[i].outcome != SHARE_ACCEPTED ||
            strcmp(other->chip_id.text, chip->chip_id.text) != 0)
            continue;
        for (size_t at = 0; at < other->counters; at++)
            values[at] = other->values[at] > values[at] ? other->values[at] : values[at];
    }
    return numbers_of(values, chip->counters);
}

static struct result raise_all(struct ledger *ledger, const struct batch *batch)
{
    struct array ids = {0};
    struct array values = {0};
    for (size_t i = 0; i < batch->count; i++) {
        if (batch->shares[i].outcome != SHARE_ACCEPTED)
            continue;
        array_add(&ids, batch->shares[i].acceptance->chip_id.text);
        array_add(&values, highest_accepted(batch, batch->shares[i].acceptance).text);
    }
    struct result result =
        ids.text ? sql_do(ledger, RAISE_ALL, PARAMETERS(ids.text, values.text)) : SUCCESS;
    free(ids.text), free(values.text);
    return result;
}

static struct result accept_all(struct ledger *ledger, void *context)
{
    struct batch *batch = context;
    bool is_tidied = false;
    set_outcomes(batch, SHARE_LEFT_OUT);
    for (size_t i = 0; i < batch->count; i++)
        is_tidied |= tidies_up(batch->shares[i].acceptance);
    if (is_tidied)
        TRY(sql_do(ledger, TIDY_UP, NO_PARAMETERS));
    if (ledger->database == &postgres_database) {
        TRY(spend_all(ledger, batch));
        TRY(raise_all(ledger, batch));
    } else {
        TRY(accept_in_turn(ledger, batch));
    }
    batch->reached_commit = true;
    return SUCCESS;
}

/* A failure before the commit may be the fault of just one, so all are left to try alone. */
struct result ledger_accept_together(struct ledger *ledger, struct share *shares, size_t count)
{
    struct batch batch = {shares, count, false};
    struct result result = sql_transact(ledger, accept_all, &batch);
    if (result.code != RPMC_OK)
        set_outcomes(&batch, batch.reached_commit ? SHARE_FAILED : SHARE_LEFT_OUT);
    return result;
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
