/* The verifier's two steps, for the command line and for HTTP alike. */
#ifndef FLEET_VERIFIER_H
#define FLEET_VERIFIER_H

#include "bounds.h"
#include "fleet/keys/master.h"
#include "fleet/ledger/attestations.h"
#include "issuer.h"

extern const struct number_option ttl_option;
extern const struct list_option min_option;

/* Only the cutoff changes once it is open, so threads share it freely. */
struct verifier {
    struct ledger_options ledger;
    struct cutoff cutoff; /* of its waits for the ledger and the HSM */
    struct keyring keys;
    struct issuer *issuer; /* NULL without --sign */
    struct bounds minimums;
    uint32_t challenge_seconds;
    /* Treat a serial that cannot attest like one whose chip is wrong, so that strangers cannot
     * learn which serials exist. */
    bool hides_units;
};

/* Reads the options into a zeroed verifier. Close it whatever the result. */
struct result verifier_open(struct verifier *verifier, const struct args *args, bool is_server);
void verifier_close(struct verifier *verifier);

/* `nonce` may be NULL. The caller frees `document`. */
struct result verifier_challenge(const struct verifier *verifier, struct ledger *ledger,
                                 const char *serial, const char *nonce, json_t **document);

/* Adds "serial", "counters" and "token" to `report`. Refused evidence does not spend its challenge.
 * "cause" is added if the true reason is hidden from the device, or is CAUSE_FELL. `nonce` may be
 * NULL; if the challenge has one too, they must agree. */
#define CAUSE_FELL "fell"
struct result verifier_verify(const struct verifier *verifier, struct ledger *ledger,
                              const json_t *evidence, const char *nonce, json_t *report);

/* The same in two halves, for a caller that has the ledger written in between. Start from {0}. */
struct verification {
    struct acceptance acceptance; /* to be written, if the first half succeeds */
    const char *serial;           /* within the evidence */
    char *token;
    const char *cause;
};
struct result verifier_appraise(const struct verifier *verifier, struct ledger *ledger,
                                const json_t *evidence, const char *nonce,
                                struct verification *verification);

/* Must follow, with the failure of the first half or the result of the writing. */
struct result verifier_conclude(const struct verifier *verifier, struct verification *verification,
                                struct result result, json_t *report);

#endif
