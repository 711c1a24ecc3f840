/**
 * @file
 * Attestation: the chip signs its counters under a key that the device does not have.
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
    uint32_t key_data;          /**< random, and never that of the credential */
    uint8_t tag[RPMC_TAG_SIZE]; /**< random; the chip signs it with each value */
    uint8_t counters;           /**< how many entries of the arrays count */
    uint8_t update_signatures[RPMC_MAX_COUNTERS][RPMC_KEY_SIZE];  /**< of Update HMAC Key */
    uint8_t request_signatures[RPMC_MAX_COUNTERS][RPMC_KEY_SIZE]; /**< of Request Counter */
};

/** The chip's answers. The values mean nothing until they are verified. Never grows. */
struct rpmc_evidence {
    uint8_t counters;                   /**< how many entries of the arrays count */
    uint32_t values[RPMC_MAX_COUNTERS]; /**< each counter's value */
    uint8_t signatures[RPMC_MAX_COUNTERS][RPMC_KEY_SIZE]; /**< the chip's, over tag and value */
};

/**
 * Verifier: makes a fresh challenge for all counters of a unit.
 *
 * @param[out] challenge The challenge. Keep it, and send the device a copy.
 * @param crypto The crypto back end.
 * @param master_key The master key that the unit's root keys are derived from.
 * @param unit The factory's record of the unit.
 * @return RPMC_OK, or the back end's failure. RPMC_E_ARGUMENT if the back end lacks `hmac` or
 *         `random`, or the unit does not have 1 to 16 counters.
 */
enum rpmc_result rpmc_challenge_make(struct rpmc_challenge *challenge,
                                     const struct rpmc_crypto *crypto,
                                     const struct rpmc_key *master_key,
                                     const struct rpmc_unit *unit);

/**
 * Device: relays a challenge to the chip. It needs no key.
 *
 * It builds the frames itself, so whatever the challenge holds, only Update HMAC Key and Request
 * Counter are sent.
 *
 * @param chip The chip, from flashio_probe().
 * @param challenge What the verifier sent.
 * @param[out] evidence The chip's answers, to send back.
 * @return RPMC_OK. RPMC_E_WRONG_KEY if the challenge is for another chip, and RPMC_E_FORGED_REPLY
 *         if the answers carry another tag. RPMC_E_ARGUMENT if the challenge is malformed or names
 *         the credential's key data. Otherwise a failure of rpmc_check_counter() or rpmc_send().
 */
enum rpmc_result rpmc_attest(const struct flashio_chip *chip,
                             const struct rpmc_challenge *challenge,
                             struct rpmc_evidence *evidence);

/**
 * Verifier: checks the chip's signature for every counter of the unit.
 *
 * @param evidence What the device sent back.
 * @param challenge The verifier's own copy, never one from the device. Only `key_data` and `tag`
 *        are used.
 * @param crypto The crypto back end.
 * @param master_key The master key that the unit's root keys are derived from.
 * @param unit The factory's record of the unit.
 * @param minimums NULL, or the least acceptable value of each counter.
 * @return RPMC_OK if the values can be believed. RPMC_E_BAD_EVIDENCE if a signature or the number
 *         of counters is wrong, and RPMC_E_ROLLBACK if a value is below its minimum.
 *         RPMC_E_ARGUMENT for a malformed unit, or the back end's failure.
 */
RPMC_MUST_USE
enum rpmc_result rpmc_evidence_verify(const struct rpmc_evidence *evidence,
                                      const struct rpmc_challenge *challenge,
                                      const struct rpmc_crypto *crypto,
                                      const struct rpmc_key *master_key,
                                      const struct rpmc_unit *unit, const uint32_t *minimums);

FLASHIO_END_DECLS

#endif
