/**
 * @file Attestation: the chip signs its counters under a key that the device does not have.
 *
 * The verifier makes a challenge and keeps it, the device relays it with rpmc_attest, and the
 * verifier checks the evidence. To accept each challenge once, and only while it is fresh, is the
 * verifier's duty.
 */
#ifndef RPMC_ATTEST_H
#define RPMC_ATTEST_H

#include <rpmc/provision.h>

FLASHIO_BEGIN_DECLS

/** The fields of two frames for each counter. It holds no secret. Never grows. */
struct rpmc_challenge {
    uint32_t key_data; /**< random, and never that of the credential */
    uint8_t tag[RPMC_TAG_SIZE];
    uint8_t counters;
    uint8_t update_signatures[RPMC_MAX_COUNTERS][RPMC_KEY_SIZE];
    uint8_t request_signatures[RPMC_MAX_COUNTERS][RPMC_KEY_SIZE];
};

/** The chip's answers. The values mean nothing until they are verified. Never grows. */
struct rpmc_evidence {
    uint8_t counters;
    uint32_t values[RPMC_MAX_COUNTERS];
    uint8_t signatures[RPMC_MAX_COUNTERS][RPMC_KEY_SIZE];
};

/** Verifier: makes a fresh challenge for all counters of a unit. */
enum rpmc_result rpmc_challenge_make(struct rpmc_challenge *challenge,
                                     const struct rpmc_crypto *crypto,
                                     const struct rpmc_key *master_key,
                                     const struct rpmc_unit *unit);

/**
 * Device: relays a challenge to the chip. It needs no key.
 *
 * It builds the frames itself, so whatever the challenge holds, only Update HMAC Key and Request
 * Counter are sent. RPMC_E_WRONG_KEY means that the challenge is for another chip.
 */
enum rpmc_result rpmc_attest(const struct flashio_chip *chip,
                             const struct rpmc_challenge *challenge,
                             struct rpmc_evidence *evidence);

/**
 * Verifier: checks the chip's signature for every counter of the unit.
 *
 * Only `key_data` and `tag` of the challenge are used, and they must be the verifier's own copy.
 * `minimums` is NULL, or one value for each counter, below which the result is RPMC_E_ROLLBACK.
 */
RPMC_MUST_USE
enum rpmc_result rpmc_evidence_verify(const struct rpmc_evidence *evidence,
                                      const struct rpmc_challenge *challenge,
                                      const struct rpmc_crypto *crypto,
                                      const struct rpmc_key *master_key,
                                      const struct rpmc_unit *unit, const uint32_t *minimums);

FLASHIO_END_DECLS

#endif
