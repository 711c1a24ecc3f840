/** @file Root keys, which are written once. */
#ifndef RPMC_ROOT_KEY_H
#define RPMC_ROOT_KEY_H

#include <rpmc/counter.h>

FLASHIO_BEGIN_DECLS

enum rpmc_key_state {
    RPMC_KEY_BLANK,     /**< anyone can claim the counter */
    RPMC_KEY_TEMPORARY, /**< it has the all-FFh key: anyone can raise it, or claim it */
    RPMC_KEY_OURS,
    RPMC_KEY_FOREIGN,
};

enum rpmc_key_flaw {
    RPMC_KEY_SOUND,
    RPMC_KEY_ALL_ZEROS,
    RPMC_KEY_ALL_ONES, /**< the temporary key */
    RPMC_KEY_IS_TEXT,  /**< probably a password, or a hex key of half the length */
};

/** Returns the 32 bytes of the temporary key. */
const uint8_t *rpmc_temporary_key(void);

/** Tells whether 32 bytes look like a mistake instead of a key. Ask before writing one. */
enum rpmc_key_flaw rpmc_key_flaw_of(const uint8_t key[RPMC_KEY_SIZE]);

/**
 * Finds out which root key a counter has, without changing it.
 *
 * `ours` is a session on that counter, or NULL to count every permanent key as foreign. Only
 * RPMC_KEY_OURS holds against an attacker on the bus. RPMC_KEY_TEMPORARY is signed with a key that
 * everyone has. The chip cannot sign the other two, so it has to give the same answer twice.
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
 */
RPMC_MUST_USE
enum rpmc_result rpmc_key_write(const struct flashio_chip *chip, const struct rpmc_crypto *crypto,
                                unsigned counter, const uint8_t root_key[RPMC_KEY_SIZE],
                                uint32_t *value);

FLASHIO_END_DECLS

#endif
