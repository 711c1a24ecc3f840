/** @file Counters. Every value given out is one that the chip signed over a fresh tag. */
#ifndef RPMC_COUNTER_H
#define RPMC_COUNTER_H

#include <rpmc/command.h>

FLASHIO_BEGIN_DECLS

/** The usual bound on one advance: each step is a write that cannot be undone. */
#define RPMC_DEFAULT_MAX_STEP 256U

/** One counter and its HMAC key. Its members are private. It must not be moved while open. */
struct rpmc_session {
    const struct flashio_chip *chip;
    struct rpmc_target target;
    uint32_t key_data;
    bool key_is_set;
    uint8_t hmac_key[RPMC_KEY_SIZE];
    uint32_t reserved[4];
};

/**
 * Opens a session from the HMAC key for `key_data`, such as a device's credential.
 *
 * It sends nothing. `chip`, `crypto` and a key's handle must outlive the session; key bytes are
 * copied. The session sets the chip's HMAC key whenever it finds it lost or replaced.
 */
enum rpmc_result rpmc_session_open(struct rpmc_session *session, const struct flashio_chip *chip,
                                   const struct rpmc_crypto *crypto, unsigned counter,
                                   const struct rpmc_key *hmac_key, uint32_t key_data);

/** Like rpmc_session_open, from the root key, of which the session keeps no copy. */
enum rpmc_result rpmc_session_open_root(struct rpmc_session *session,
                                        const struct flashio_chip *chip,
                                        const struct rpmc_crypto *crypto, unsigned counter,
                                        const struct rpmc_key *root_key, uint32_t key_data);

/** Wipes a session. It may be one whose opening failed. */
void rpmc_session_close(struct rpmc_session *session);

/** Reads the counter, and only on success sets `value`. */
RPMC_MUST_USE
enum rpmc_result rpmc_counter_read(struct rpmc_session *session, uint32_t *value);

/**
 * Adds exactly one, and on success sets `value` from a signed read.
 *
 * After a failure the counter may have moved by one. To be able to retry, use
 * rpmc_counter_advance.
 */
RPMC_MUST_USE
enum rpmc_result rpmc_counter_increment(struct rpmc_session *session, uint32_t *value);

/**
 * Raises the counter to `target` unless it is there or beyond, and on success sets `value`.
 *
 * No frame that it sends can take the counter past `target`, so it is always safe to call again.
 * If that takes more than `max_step` increments, it makes none.
 */
RPMC_MUST_USE
enum rpmc_result rpmc_counter_advance(struct rpmc_session *session, uint32_t target,
                                      uint32_t max_step, uint32_t *value);

FLASHIO_END_DECLS

#endif
