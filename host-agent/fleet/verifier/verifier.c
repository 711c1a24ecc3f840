#include "verifier.h"

#include "common/cli/log.h"
#include "fleet/ledger/history.h"
#include "fleet/ledger/units.h"
#include "subject.h"
#include "ticket.h"

#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

NUMBER_OPTION(ttl_option, "ttl", "SECONDS", "how long a challenge is good for", RANGE(1, MAX_TTL),
              DEFAULT(DEFAULT_TTL));
LIST_OPTION(min_option, "min", "COUNTER=VALUE", "refuse a unit whose counter is lower");

/* Short, because other requests are queued behind the one that waits. */
#define SERVER_HSM_WAIT_SECONDS 2

/* The unit that a device claims to be. */
struct claimant {
    struct unit_record record;
    const struct master *master;
    int64_t now;
    const char *cause; /* see verifier_verify */
};

/* One piece of evidence on its way through the checks. */
struct appraisal {
    struct envelope envelope;
    struct rpmc_evidence evidence;
    struct ticket ticket;
    struct claimant unit;
};

struct result verifier_open(struct verifier *verifier, const struct args *args, bool is_server)
{
    verifier->hides_units = is_server;
    TRY(ledger_options_read(&verifier->ledger, args));
    verifier->ledger.cutoff = &verifier->cutoff;
    verifier->challenge_seconds = arg_number(args, &ttl_option);
    TRY(bounds_from_args(&verifier->minimums, args, &min_option));
    const struct pkcs11_options hsm = {.pin_file = arg_text(args, &pin_file_option),
                                       .wait_seconds = is_server ? SERVER_HSM_WAIT_SECONDS
                                                                 : verifier->ledger.wait_seconds,
                                       .may_come_later = is_server,
                                       .cutoff = &verifier->cutoff};
    TRY(keyring_open(&verifier->keys, args, &hsm));
    return issuer_open(&verifier->issuer, args, &hsm);
}

void verifier_close(struct verifier *verifier)
{
    issuer_close(verifier->issuer);
    keyring_close(&verifier->keys);
}

static struct result check_can_attest(const struct claimant *unit, const char *serial)
{
    if (!unit->record.found)
        return no_such_unit(serial);
    if (unit->record.retired_at)
        return fail(RPMC_E_RETIRED, "unit '%s' was retired; see `rpmc-fleet show`", serial);
    if (!unit->record.finished_at)
        return fail(RPMC_E_NOT_PROVISIONED,
                    "the provisioning of unit '%s' was not finished; run it again", serial);
    return master_check_record(unit->master, &unit->record);
}

/* When units are hidden, a serial that cannot attest gets a decoy: a made-up chip, always the same
 * for that serial. Its challenges look real, and no evidence for it is accepted. */
static struct result find_unit(const struct verifier *verifier, struct ledger *ledger,
                               const char *serial, struct claimant *unit)
{
    struct unit_record *record = &unit->record;
    uint8_t decoy_id[crypto_auth_hmacsha256_BYTES];
    TRY(ledger_find(ledger, serial, record, &unit->now));
    unit->master = keyring_pick(&verifier->keys, record);
    crypto_auth_hmacsha256(decoy_id, (const uint8_t *)serial, strlen(serial),
                           unit->master->decoy_key);
    struct result result = check_can_attest(unit, serial);
    if (result.code == RPMC_OK || !verifier->hides_units)
        return result;
    if (record->found) /* the device is told nothing, so only the log can show why it fails */
        log_note(result.message.text);
    unit->cause = rpmc_result_name(result.code);
    *record =
        (struct unit_record){.unit = {.unique_id_size = FLASHIO_MAX_UNIQUE_ID, .counters = 4}};
    memcpy(record->unit.unique_id, decoy_id, FLASHIO_MAX_UNIQUE_ID);
    return SUCCESS;
}

struct result verifier_challenge(const struct verifier *verifier, struct ledger *ledger,
                                 const char *serial, const char *nonce, json_t **document)
{
    struct claimant unit = {0};
    struct rpmc_challenge challenge;
    char sealed[MAX_TICKET + 1];
    TRY(check_label(serial, "serial", MAX_SERIAL));
    if (nonce)
        TRY(check_label(nonce, "nonce", MAX_NONCE));
    TRY(find_unit(verifier, ledger, serial, &unit));
    struct result failure = SUCCESS;
    const struct rpmc_crypto crypto = master_crypto(&failure);
    TRY(from_callback(
        &failure, rpmc_challenge_make(&challenge, &crypto, &unit.master->key, &unit.record.unit)));

    struct ticket ticket = {.expires_at = unit.now + verifier->challenge_seconds,
                            .key_data = challenge.key_data};
    memcpy(ticket.tag, challenge.tag, sizeof ticket.tag);
    snprintf(ticket.nonce, sizeof ticket.nonce, "%s", nonce ? nonce : "");
    for (size_t i = 0; i < RPMC_MAX_COUNTERS; i++)
        ticket.known_values[i] = record_known_value(&unit.record, i);
    ticket_seal(sealed, &ticket, serial, unit.master->ticket_key);
    *document =
        challenge_to_json(&(struct envelope){serial, sealed}, &challenge, ticket.expires_at);
    return SUCCESS;
}

static struct result check_signatures(const struct appraisal *a)
{
    const struct master *master = a->unit.master;
    struct rpmc_challenge challenge = {.key_data = a->ticket.key_data};
    memcpy(challenge.tag, a->ticket.tag, sizeof challenge.tag);
    struct result failure = SUCCESS;
    const struct rpmc_crypto crypto = master_crypto(&failure);
    struct result result =
        from_callback(&failure, rpmc_evidence_verify(&a->evidence, &challenge, &crypto,
                                                     &master->key, &a->unit.record.unit, NULL));
    return result.code == RPMC_OK && !a->unit.record.found ? from_rpmc(RPMC_E_BAD_EVIDENCE)
                                                           : result;
}

/* Only what the chip has signed comes this far, so no stranger can make a unit suspect. */
static struct result check_none_fell(struct ledger *ledger, struct appraisal *a)
{
    for (unsigned i = 0; i < a->evidence.counters; i++) {
        char fall[128];
        if (a->evidence.values[i] >= a->ticket.known_values[i])
            continue;
        snprintf(fall, sizeof fall,
                 "counter %u is %u, below the %u that this unit has already shown", i,
                 a->evidence.values[i], a->ticket.known_values[i]);
        struct result recorded = history_add_fall(ledger, &a->unit.record, fall);
        if (recorded.code != RPMC_OK) /* refuse anyway, and log what was not recorded */
            log_note(recorded.message.text);
        a->unit.cause = CAUSE_FELL;
        return fail(RPMC_E_ROLLBACK, "%s; its chip is faulty or a clone, so withdraw the unit",
                    fall);
    }
    return SUCCESS;
}

static struct result check_minimums(const struct verifier *verifier, const struct appraisal *a)
{
    for (unsigned i = 0; i < RPMC_MAX_COUNTERS; i++) {
        uint32_t value = a->evidence.values[i];
        uint32_t least = verifier->minimums.values[i];
        if (least && i >= a->evidence.counters)
            return fail(RPMC_E_ARGUMENT, "--min names counter %u, and the unit has 0 to %u", i,
                        a->evidence.counters - 1U);
        if (value < least)
            return fail(RPMC_E_ROLLBACK,
                        "counter %u is %u, below the minimum of %u; update the unit, and commit", i,
                        value, least);
    }
    return SUCCESS;
}

static struct result settle_nonce(struct ticket *ticket, const char *nonce)
{
    if (!nonce)
        return SUCCESS;
    TRY(check_label(nonce, "nonce", MAX_NONCE));
    if (*ticket->nonce && strcmp(ticket->nonce, nonce) != 0)
        return fail(RPMC_E_BAD_EVIDENCE,
                    "the challenge was issued for another nonce; attest again");
    snprintf(ticket->nonce, sizeof ticket->nonce, "%s", nonce);
    return SUCCESS;
}

/* The ticket must be sealed under the unit's own master key, so that one factory's key cannot
 * revive the old evidence of another's units. */
static struct result appraise(const struct verifier *verifier, struct ledger *ledger,
                              const json_t *document, const char *nonce, struct appraisal *a)
{
    TRY(evidence_from_json(document, &a->envelope, &a->evidence));
    /* A wrong master key is named as such, but an altered serial is only bad evidence. */
    struct result unit = find_unit(verifier, ledger, a->envelope.serial, &a->unit);
    if (unit.code != RPMC_E_NOT_PROVISIONED)
        TRY(unit);
    TRY(ticket_open(&a->ticket, a->envelope.ticket, a->envelope.serial,
                    a->unit.master->ticket_key));
    TRY(unit);
    if (a->unit.now >= a->ticket.expires_at)
        return fail(RPMC_E_STALE_CHALLENGE, "the challenge has expired; ask for a new one");
    TRY(check_signatures(a));
    TRY(check_none_fell(ledger, a));
    TRY(settle_nonce(&a->ticket, nonce));
    return check_minimums(verifier, a);
}

static struct result make_token(struct issuer *issuer, const struct appraisal *a, char **token)
{
    json_t *claims = json_object();
    char *subject = subject_of(a->envelope.serial);
    put_text(claims, "sub", subject);
    free(subject);
    put_text(claims, "serial", a->envelope.serial);
    put_numbers(claims, "counters", a->evidence.values, a->evidence.counters);
    if (*a->ticket.nonce)
        put_text(claims, "nonce", a->ticket.nonce);
    struct result result = issuer_sign(issuer, claims, a->unit.now, token);
    json_decref(claims);
    return result;
}

/* The token is made before the challenge is spent, so that an HSM that is away costs nothing. */
struct result verifier_appraise(const struct verifier *verifier, struct ledger *ledger,
                                const json_t *evidence, const char *nonce,
                                struct verification *verification)
{
    struct appraisal a = {0};
    struct acceptance *acceptance = &verification->acceptance;
    struct result result = appraise(verifier, ledger, evidence, nonce, &a);
    verification->cause = a.unit.cause;
    TRY(result);
    verification->serial = a.envelope.serial;
    *acceptance = (struct acceptance){.chip_id = id_of(&a.unit.record.unit),
                                      .expires_at = a.ticket.expires_at,
                                      .counters = a.evidence.counters};
    memcpy(acceptance->tag, a.ticket.tag, sizeof acceptance->tag);
    memcpy(acceptance->values, a.evidence.values, sizeof acceptance->values);
    return verifier->issuer ? make_token(verifier->issuer, &a, &verification->token) : SUCCESS;
}

struct result verifier_conclude(const struct verifier *verifier, struct verification *verification,
                                struct result result, json_t *report)
{
    const struct acceptance *acceptance = &verification->acceptance;
    if (result.code == RPMC_E_RETIRED && verifier->hides_units) { /* while it was being checked */
        verification->cause = rpmc_result_name(result.code);
        result = from_rpmc(RPMC_E_BAD_EVIDENCE);
    }
    if (result.code == RPMC_OK) {
        put_text(report, "serial", verification->serial);
        put_numbers(report, "counters", acceptance->values, acceptance->counters);
        put_text(report, "token", verification->token);
    } else if (verification->cause) {
        put_text(report, "cause", verification->cause);
    }
    free(verification->token);
    verification->token = NULL;
    return result;
}

struct result verifier_verify(const struct verifier *verifier, struct ledger *ledger,
                              const json_t *evidence, const char *nonce, json_t *report)
{
    struct verification verification = {0};
    struct result result = verifier_appraise(verifier, ledger, evidence, nonce, &verification);
    THEN(result, ledger_accept(ledger, &verification.acceptance));
    return verifier_conclude(verifier, &verification, result, report);
}
