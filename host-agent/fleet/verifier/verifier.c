#include "verifier.h"

#include "common/cli/cli.h"
#include "jwt.h"
#include "ticket.h"

#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define DEFAULT_SECONDS 300U
#define MAX_SECONDS (30U * 86400U)

/* One piece of evidence on its way through the checks. */
struct appraisal {
    struct envelope envelope;
    struct rpmc_evidence evidence;
    struct ticket ticket;
    struct record record;
    int64_t now;
};

enum rpmc_result verifier_open(struct verifier *verifier, const struct args *args)
{
    const char *signing_key = arg(args, "sign");
    verifier->challenge_seconds = verifier->token_seconds = DEFAULT_SECONDS;
    TRY(arg_required(args, "ledger", &verifier->ledger_location));
    TRY(arg_number(args, "ttl", 1, MAX_SECONDS, &verifier->challenge_seconds));
    TRY(arg_number(args, "token-ttl", 1, MAX_SECONDS, &verifier->token_seconds));
    TRY(bounds_from_args(&verifier->minimums, args, "min"));
    TRY(master_open(&verifier->master, args, false));
    return signing_key ? jwt_signer_read(signing_key, &verifier->signer)
                       : args_forbid(args, "token-ttl", "without --sign");
}

void verifier_close(struct verifier *verifier)
{
    rpmc_openssl_signer_close(verifier->signer);
    master_close(verifier->master);
}

static enum rpmc_result check_can_attest(const struct verifier *verifier, const char *serial,
                                         const struct record *record)
{
    if (!record->found)
        return fail(RPMC_E_NOT_PROVISIONED,
                    "the ledger has no unit '%s'; check the serial, and that it is this ledger's",
                    serial);
    if (!record->finished_at)
        return fail(RPMC_E_NOT_PROVISIONED,
                    "the provisioning of unit '%s' was not finished; run it again", serial);
    return master_check_record(verifier->master, record);
}

/* A decoy is a chip that does not exist: the same one for a serial every time, and never found. */
static enum rpmc_result find_unit(const struct verifier *verifier, struct ledger *ledger,
                                  const char *serial, struct record *record)
{
    uint8_t decoy_id[crypto_auth_hmacsha256_BYTES];
    crypto_auth_hmacsha256(decoy_id, (const uint8_t *)serial, strlen(serial),
                           verifier->master->decoy_key);
    TRY(ledger_find(ledger, serial, record));
    enum rpmc_result result = check_can_attest(verifier, serial, record);
    if (result == RPMC_OK || !verifier->hides_units)
        return result;
    if (record->found) /* the device is told nothing, so only the log can show why it fails */
        note("%s", failure_message(result));
    failure_clear();
    *record = (struct record){.unit = {.unique_id_size = FLASHIO_MAX_UNIQUE_ID, .counters = 4}};
    memcpy(record->unit.unique_id, decoy_id, FLASHIO_MAX_UNIQUE_ID);
    return RPMC_OK;
}

enum rpmc_result verifier_challenge(const struct verifier *verifier, struct ledger *ledger,
                                    const char *serial, const char *nonce, json_t **document)
{
    const struct master *master = verifier->master;
    struct record record;
    struct rpmc_challenge challenge;
    char sealed[MAX_TICKET + 1];
    int64_t now = 0;
    TRY(check_label(serial, "serial", MAX_SERIAL));
    if (nonce)
        TRY(check_label(nonce, "nonce", MAX_NONCE));
    TRY(find_unit(verifier, ledger, serial, &record));
    TRY(ledger_now(ledger, &now));
    TRY(rpmc_challenge_make(&challenge, &master->crypto, &master->key, &record.unit));

    struct ticket ticket = {.expires_at = now + verifier->challenge_seconds,
                            .key_data = challenge.key_data};
    memcpy(ticket.tag, challenge.tag, sizeof ticket.tag);
    snprintf(ticket.nonce, sizeof ticket.nonce, "%s", nonce ? nonce : "");
    for (size_t i = 0; i < RPMC_MAX_COUNTERS; i++)
        ticket.known_values[i] = record_known_value(&record, i);
    ticket_seal(sealed, &ticket, serial, master->ticket_key);
    *document =
        challenge_to_json(&(struct envelope){serial, sealed}, &challenge, ticket.expires_at);
    return RPMC_OK;
}

static enum rpmc_result check_signatures(const struct master *master, const struct appraisal *a)
{
    struct rpmc_challenge challenge = {.key_data = a->ticket.key_data};
    memcpy(challenge.tag, a->ticket.tag, sizeof challenge.tag);
    enum rpmc_result result = rpmc_evidence_verify(&a->evidence, &challenge, &master->crypto,
                                                   &master->key, &a->record.unit, NULL);
    return result == RPMC_OK && !a->record.found ? RPMC_E_BAD_EVIDENCE : result;
}

static enum rpmc_result check_values(const struct verifier *verifier, const struct appraisal *a)
{
    for (unsigned i = 0; i < RPMC_MAX_COUNTERS; i++) {
        uint32_t value = a->evidence.values[i];
        uint32_t least = verifier->minimums.values[i];
        if (least && i >= a->evidence.counters)
            return fail(RPMC_E_ARGUMENT, "--min names counter %u, and the unit has 0 to %u", i,
                        a->evidence.counters - 1U);
        if (value < a->ticket.known_values[i])
            return fail(RPMC_E_ROLLBACK,
                        "counter %u is %u, below the %u that this unit has already shown; its chip "
                        "is faulty or a clone, so withdraw the unit",
                        i, value, a->ticket.known_values[i]);
        if (value < least)
            return fail(RPMC_E_ROLLBACK,
                        "counter %u is %u, below the minimum of %u; update the unit, and commit", i,
                        value, least);
    }
    return RPMC_OK;
}

static enum rpmc_result settle_nonce(struct ticket *ticket, const char *nonce)
{
    if (!nonce)
        return RPMC_OK;
    TRY(check_label(nonce, "nonce", MAX_NONCE));
    if (*ticket->nonce && strcmp(ticket->nonce, nonce) != 0)
        return fail(RPMC_E_BAD_EVIDENCE,
                    "the challenge was issued for another nonce; attest again");
    snprintf(ticket->nonce, sizeof ticket->nonce, "%s", nonce);
    return RPMC_OK;
}

static enum rpmc_result appraise(const struct verifier *verifier, struct ledger *ledger,
                                 const json_t *document, const char *nonce, struct appraisal *a)
{
    TRY(evidence_from_json(document, &a->envelope, &a->evidence));
    enum rpmc_result sealed = ticket_open(&a->ticket, a->envelope.ticket, a->envelope.serial,
                                          verifier->master->ticket_key);
    /* A wrong master key is named as such, but an altered serial is only bad evidence. */
    enum rpmc_result unit = find_unit(verifier, ledger, a->envelope.serial, &a->record);
    if (unit != RPMC_E_NOT_PROVISIONED)
        TRY(unit);
    TRY(sealed);
    TRY(unit);
    TRY(ledger_now(ledger, &a->now));
    if (a->now >= a->ticket.expires_at)
        return fail(RPMC_E_STALE_CHALLENGE, "the challenge has expired; ask for a new one");
    TRY(check_signatures(verifier->master, a));
    TRY(settle_nonce(&a->ticket, nonce));
    return check_values(verifier, a);
}

static enum rpmc_result make_token(const struct verifier *verifier, const struct appraisal *a,
                                   char **token)
{
    json_t *claims = json_object();
    put_text(claims, "sub", a->envelope.serial);
    put_text(claims, "serial", a->envelope.serial);
    put_numbers(claims, "counters", a->evidence.values, a->evidence.counters);
    put_number(claims, "iat", a->now);
    put_number(claims, "exp", a->now + verifier->token_seconds);
    if (*a->ticket.nonce)
        put_text(claims, "nonce", a->ticket.nonce);
    enum rpmc_result result = jwt_sign(verifier->signer, claims, token);
    json_decref(claims);
    return result;
}

enum rpmc_result verifier_verify(const struct verifier *verifier, struct ledger *ledger,
                                 const json_t *evidence, const char *nonce, json_t *report)
{
    struct appraisal a = {0};
    char *token = NULL;
    TRY(appraise(verifier, ledger, evidence, nonce, &a));
    enum rpmc_result result = verifier->signer ? make_token(verifier, &a, &token) : RPMC_OK;
    if (result == RPMC_OK)
        result =
            ledger_accept(ledger, &a.record, a.ticket.tag, a.ticket.expires_at, a.evidence.values);
    if (result == RPMC_OK) {
        put_text(report, "serial", a.envelope.serial);
        put_numbers(report, "counters", a.evidence.values, a.evidence.counters);
        put_text(report, "token", token);
    }
    free(token);
    return result;
}
