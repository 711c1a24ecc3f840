/** @file A root key for each chip and counter, all derived from one master key. */
#ifndef RPMC_PROVISION_H
#define RPMC_PROVISION_H

#include <rpmc/root_key.h>

FLASHIO_BEGIN_DECLS

/** The key data of a device's credential. Every other value belongs to the verifier. */
#define RPMC_CREDENTIAL_KEY_DATA 0U

/** What a factory records of a chip, and all that a verifier needs of it. Zero `reserved`. */
struct rpmc_unit {
    uint8_t jedec_id[FLASHIO_JEDEC_ID_SIZE];
    uint8_t unique_id_size;
    uint8_t unique_id[FLASHIO_MAX_UNIQUE_ID];
    uint8_t counters;
    uint8_t op1;
    uint8_t op2;
    uint8_t id_is_assigned; /**< 1 if `unique_id` was given to the chip, and is not in it */
    uint8_t reserved[8];
};

/** A provisioning under way. It ends up holding the credential: wipe it after use. */
struct rpmc_provision {
    struct rpmc_unit unit;
    enum rpmc_key_state found[RPMC_MAX_COUNTERS];        /**< set by the survey */
    uint32_t values[RPMC_MAX_COUNTERS];                  /**< set by applying */
    uint8_t hmac_keys[RPMC_MAX_COUNTERS][RPMC_KEY_SIZE]; /**< set by applying */
    uint32_t reserved[8];
};

/** Derives a root key: NIST SP 800-108 in counter mode, which is one HMAC under the master key. */
enum rpmc_result rpmc_derive_root_key(const struct rpmc_crypto *crypto,
                                      const struct rpmc_key *master_key,
                                      const struct rpmc_unit *unit, unsigned counter,
                                      uint8_t root_key[RPMC_KEY_SIZE]);

/**
 * Step 1: fills `provision->unit`, having probed the chip twice more.
 *
 * It refuses a chip without RPMC, and one whose unique ID is missing, unstable, all 00h or all FFh.
 */
enum rpmc_result rpmc_provision_identify(struct rpmc_provision *provision,
                                         const struct flashio_chip *chip);

/**
 * Step 1 for a chip without a known unique ID: as above, but it is assigned random bytes for one.
 *
 * Record them durably before step 3, and never give them to another chip: a chip that has no key
 * yet always starts from here. Returns RPMC_E_ARGUMENT for a chip that has a unique ID.
 */
enum rpmc_result rpmc_provision_assign(struct rpmc_provision *provision,
                                       const struct flashio_chip *chip,
                                       const struct rpmc_crypto *crypto);

/**
 * After rpmc_provision_assign, for a chip that has keys: finds out whether it is `earlier`.
 *
 * If a signed read of counter 0 proves that, `provision->unit` takes the earlier ID; go on with
 * step 2. Otherwise nothing changes, and the result for another chip is RPMC_E_WRONG_KEY, or
 * RPMC_E_NOT_PROVISIONED if that one is blank.
 */
RPMC_MUST_USE
enum rpmc_result rpmc_provision_recognise(struct rpmc_provision *provision,
                                          const struct flashio_chip *chip,
                                          const struct rpmc_crypto *crypto,
                                          const struct rpmc_key *master_key,
                                          const struct rpmc_unit *earlier);

/** Step 2: fills `found` and sends no key. Returns RPMC_E_WRONG_KEY if any key is foreign. */
RPMC_MUST_USE
enum rpmc_result rpmc_provision_survey(struct rpmc_provision *provision,
                                       const struct flashio_chip *chip,
                                       const struct rpmc_crypto *crypto,
                                       const struct rpmc_key *master_key);

/**
 * Step 3: keys every counter that is not yet ours, and proves all of them with signed reads.
 *
 * It first makes sure that the chip is still the same, and derives each key twice before it sends
 * it. If it is interrupted, start from step 1.
 */
RPMC_MUST_USE
enum rpmc_result rpmc_provision_apply(struct rpmc_provision *provision,
                                      const struct flashio_chip *chip,
                                      const struct rpmc_crypto *crypto,
                                      const struct rpmc_key *master_key);

FLASHIO_END_DECLS

#endif
