/**
 * @file
 * A root key for each chip and counter, all derived from one master key.
 */
#ifndef RPMC_PROVISION_H
#define RPMC_PROVISION_H

#include <rpmc/root_key.h>

FLASHIO_BEGIN_DECLS

/** The key data of a device's credential. Every other value belongs to the verifier. */
#define RPMC_CREDENTIAL_KEY_DATA 0U

/** What a factory records of a chip, and all that a verifier needs of it. Zero `reserved`. */
struct rpmc_unit {
    uint8_t jedec_id[FLASHIO_JEDEC_ID_SIZE];  /**< the chip's maker and model */
    uint8_t unique_id_size;                   /**< how many bytes of `unique_id` count */
    uint8_t unique_id[FLASHIO_MAX_UNIQUE_ID]; /**< what makes this chip's keys its own */
    uint8_t counters;                         /**< how many the chip has */
    uint8_t op1;                              /**< its opcode for RPMC commands */
    uint8_t op2;                              /**< its opcode for their replies */
    uint8_t id_is_assigned; /**< 1 if `unique_id` was given to the chip, and is not in it */
    uint8_t reserved[8];    /**< room for later releases */
};

/** A provisioning under way. It ends up holding the credential: wipe it after use. */
struct rpmc_provision {
    struct rpmc_unit unit;                               /**< set by step 1 */
    enum rpmc_key_state found[RPMC_MAX_COUNTERS];        /**< set by the survey */
    uint32_t values[RPMC_MAX_COUNTERS];                  /**< set by applying */
    uint8_t hmac_keys[RPMC_MAX_COUNTERS][RPMC_KEY_SIZE]; /**< set by applying */
    uint32_t reserved[8];                                /**< room for later releases */
};

/**
 * Derives a root key: NIST SP 800-108 in counter mode, which is one HMAC under the master key.
 *
 * @param crypto The crypto back end.
 * @param master_key The master key that the unit's root keys are derived from.
 * @param unit The factory's record of the unit.
 * @param counter The counter's number, from 0.
 * @param[out] root_key The key. Wipe it after use.
 * @return RPMC_E_ARGUMENT if the unit's ID is not 1 to 16 bytes long, or `counter` is above 15.
 *         Otherwise as rpmc_derive_hmac_key().
 */
enum rpmc_result rpmc_derive_root_key(const struct rpmc_crypto *crypto,
                                      const struct rpmc_key *master_key,
                                      const struct rpmc_unit *unit, unsigned counter,
                                      uint8_t root_key[RPMC_KEY_SIZE]);

/**
 * Step 1: fills `provision->unit`, having probed the chip twice more. It writes nothing.
 *
 * @param[out] provision The provisioning, which starts here.
 * @param chip The chip, from flashio_probe().
 * @return RPMC_OK. RPMC_E_NO_RPMC for a chip without counters, and RPMC_E_BAD_UNIQUE_ID if its
 *         unique ID is missing, unstable, all 00h or all FFh. Otherwise the failure of the bus or
 *         the chip.
 */
enum rpmc_result rpmc_provision_identify(struct rpmc_provision *provision,
                                         const struct flashio_chip *chip);

/**
 * Step 1 for a chip without a known unique ID: assigns it random bytes for one.
 *
 * Record them durably before step 3, and never give them to another chip: a chip that has no key
 * yet always starts from here.
 *
 * @param[out] provision The provisioning, which starts here.
 * @param chip The chip, from flashio_probe().
 * @param crypto The crypto back end.
 * @return RPMC_E_ARGUMENT for a chip that has a unique ID, or the back end's failure. Otherwise as
 *         rpmc_provision_identify().
 */
enum rpmc_result rpmc_provision_assign(struct rpmc_provision *provision,
                                       const struct flashio_chip *chip,
                                       const struct rpmc_crypto *crypto);

/**
 * After rpmc_provision_assign(), for a chip that has keys: finds out whether it is an earlier unit.
 *
 * If a signed read of counter 0 proves that, `provision->unit` takes the earlier ID; go on with
 * step 2. Otherwise nothing changes.
 *
 * @param provision What the earlier steps have filled.
 * @param chip The chip, from flashio_probe().
 * @param crypto The crypto back end.
 * @param master_key The master key that the unit's root keys are derived from.
 * @param earlier The record of the unit that it may be.
 * @return RPMC_OK if it is that unit. RPMC_E_WRONG_KEY for another chip, and RPMC_E_NOT_PROVISIONED
 *         for a blank one. RPMC_E_ARGUMENT unless both IDs are assigned ones. Otherwise a failure
 *         of rpmc_counter_read().
 */
RPMC_MUST_USE
enum rpmc_result rpmc_provision_recognise(struct rpmc_provision *provision,
                                          const struct flashio_chip *chip,
                                          const struct rpmc_crypto *crypto,
                                          const struct rpmc_key *master_key,
                                          const struct rpmc_unit *earlier);

/**
 * Step 2: fills `provision->found` with the kind of key that each counter has. It sends no key.
 *
 * @param provision What the earlier steps have filled.
 * @param chip The chip, from flashio_probe().
 * @param crypto The crypto back end.
 * @param master_key The master key that the unit's root keys are derived from.
 * @return RPMC_OK. RPMC_E_WRONG_KEY if any key is foreign, and RPMC_E_ARGUMENT without step 1.
 *         Otherwise a failure of rpmc_key_query().
 */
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
 *
 * @param provision What the earlier steps have filled.
 * @param chip The chip, from flashio_probe().
 * @param crypto The crypto back end.
 * @param master_key The master key that the unit's root keys are derived from.
 * @return RPMC_OK, with `values` and `hmac_keys` filled. RPMC_E_WRONG_KEY if a counter has a
 *         foreign key, RPMC_E_CRYPTO if a key comes out differently the second time, and
 *         RPMC_E_NOT_CONFIRMED if no signed read proves one. Otherwise a failure of step 1 or of
 *         rpmc_counter_read().
 */
RPMC_MUST_USE
enum rpmc_result rpmc_provision_apply(struct rpmc_provision *provision,
                                      const struct flashio_chip *chip,
                                      const struct rpmc_crypto *crypto,
                                      const struct rpmc_key *master_key);

FLASHIO_END_DECLS

#endif
