/**
 * @file
 * Root keys, which are written once.
 */
#ifndef RPMC_ROOT_KEY_H
#define RPMC_ROOT_KEY_H

#include <rpmc/counter.h>

FLASHIO_BEGIN_DECLS

/** Which root key a counter has. */
enum rpmc_key_state {
    RPMC_KEY_BLANK,     /**< none: anyone can claim the counter */
    RPMC_KEY_TEMPORARY, /**< it has the all-FFh key: anyone can raise it, or claim it */
    RPMC_KEY_OURS,      /**< the caller's key, as a signed read has proved */
    RPMC_KEY_FOREIGN,   /**< some other permanent key */
};

/** Why 32 bytes should not become a root key. */
enum rpmc_key_flaw {
    RPMC_KEY_SOUND,     /**< no flaw was found */
    RPMC_KEY_ALL_ZEROS, /**< probably memory that was never filled */
    RPMC_KEY_ALL_ONES,  /**< the temporary key */
    RPMC_KEY_IS_TEXT,   /**< probably a password, or a hex key of half the length */
};

/**
 * Gives the temporary key, which a chip lets another root key replace.
 *
 * @return 32 constant bytes, all FFh.
 */
const uint8_t *rpmc_temporary_key(void);

/**
 * Tells whether 32 bytes look like a mistake instead of a key. Ask before writing one.
 *
 * @param key The bytes.
 * @return The flaw, or #RPMC_KEY_SOUND.
 */
enum rpmc_key_flaw rpmc_key_flaw_of(const uint8_t key[RPMC_KEY_SIZE]);

/**
 * Finds out which root key a counter has, without changing it.
 *
 * An attacker on the bus can fake every answer but #RPMC_KEY_OURS. Everyone has the temporary key,
 * and the chip cannot sign that a counter is blank or foreign. Against mere noise, it has to give
 * either of those answers twice.
 *
 * @param chip The chip, from flashio_probe().
 * @param crypto The crypto back end.
 * @param counter The counter's number, from 0.
 * @param ours A session on that chip and counter, or NULL to count every permanent key as foreign.
 * @param[out] state The answer. It is set only on success.
 * @return RPMC_OK, whichever key it has. RPMC_E_ARGUMENT if `ours` is on another chip or counter.
 *         Otherwise a failure of rpmc_session_open_root() or rpmc_counter_read().
 */
RPMC_MUST_USE
enum rpmc_result rpmc_key_query(const struct flashio_chip *chip, const struct rpmc_crypto *crypto,
                                unsigned counter, struct rpmc_session *ours,
                                enum rpmc_key_state *state);

/**
 * Writes a root key, proves it with a signed read, and gives the counter's value.
 *
 * The key crosses the bus in clear, and unless it is the temporary key it stays for ever. If the
 * counter has this key already, that is success; if it has another permanent one, the result is
 * RPMC_E_WRONG_KEY. In both cases the key is not sent.
 *
 * @param chip The chip, from flashio_probe().
 * @param crypto The crypto back end.
 * @param counter The counter's number, from 0.
 * @param root_key The key. This function does not ask rpmc_key_flaw_of(), so do that first.
 * @param[out] value The counter's value.
 * @return RPMC_OK if a signed read proves the key. RPMC_E_WRONG_KEY if the counter has another, and
 *         RPMC_E_NOT_CONFIRMED if the key did not take. Otherwise a failure of rpmc_key_query() or
 *         rpmc_send().
 */
RPMC_MUST_USE
enum rpmc_result rpmc_key_write(const struct flashio_chip *chip, const struct rpmc_crypto *crypto,
                                unsigned counter, const uint8_t root_key[RPMC_KEY_SIZE],
                                uint32_t *value);

FLASHIO_END_DECLS

#endif
