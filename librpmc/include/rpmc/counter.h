/**
 * @file
 * Counters. Every value given out is one that the chip signed over a fresh tag.
 */
#ifndef RPMC_COUNTER_H
#define RPMC_COUNTER_H

#include <rpmc/command.h>

FLASHIO_BEGIN_DECLS

/** The usual bound on one advance: each step is a write that cannot be undone. */
#define RPMC_DEFAULT_MAX_STEP 256U

/** One counter and its HMAC key. Its members are private. It must not be moved while open. */
struct rpmc_session {
    /** @privatesection */
    const struct flashio_chip *chip;
    struct rpmc_target target;
    uint32_t key_data;
    bool key_is_set;
    uint8_t hmac_key[RPMC_KEY_SIZE];
    uint32_t reserved[4]; /**< room for later releases */
};

/**
 * Opens a session from the HMAC key for `key_data`, such as a device's credential.
 *
 * It sends nothing. `chip`, `crypto` and a key's handle must outlive the session; key bytes are
 * copied. The session sets the chip's HMAC key whenever it finds it lost or replaced.
 *
 * @param[out] session The session. Close it with rpmc_session_close(), also after a failure.
 * @param chip The chip, from flashio_probe().
 * @param crypto The crypto back end.
 * @param counter The counter's number, from 0.
 * @param hmac_key The counter's HMAC key for `key_data`.
 * @param key_data The number from which the chip derives that key: #RPMC_CREDENTIAL_KEY_DATA for a
 *        credential.
 * @return RPMC_OK, or a refusal of rpmc_check_counter(). RPMC_E_ARGUMENT if the key is neither 32
 *         bytes nor a handle, or the back end lacks `hmac` or `random`. A wrong key shows only at
 *         the first read.
 */
enum rpmc_result rpmc_session_open(struct rpmc_session *session, const struct flashio_chip *chip,
                                   const struct rpmc_crypto *crypto, unsigned counter,
                                   const struct rpmc_key *hmac_key, uint32_t key_data);

/**
 * Opens a session from the root key, of which the session keeps no copy. It sends nothing.
 *
 * @param[out] session The session. Close it with rpmc_session_close(), also after a failure.
 * @param chip The chip, from flashio_probe().
 * @param crypto The crypto back end.
 * @param counter The counter's number, from 0.
 * @param root_key The counter's root key.
 * @param key_data The number from which the chip derives the HMAC key.
 * @return As rpmc_session_open(), or the back end's failure.
 */
enum rpmc_result rpmc_session_open_root(struct rpmc_session *session,
                                        const struct flashio_chip *chip,
                                        const struct rpmc_crypto *crypto, unsigned counter,
                                        const struct rpmc_key *root_key, uint32_t key_data);

/**
 * Wipes a session, and with it the key.
 *
 * @param session The session. It may be one whose opening failed.
 */
void rpmc_session_close(struct rpmc_session *session);

/**
 * Reads the counter, and checks the chip's signature over the value and a new random tag.
 *
 * @param session An open session.
 * @param[out] value The value. It is set only on success.
 * @return RPMC_OK. RPMC_E_NOT_PROVISIONED if the counter has no root key, and RPMC_E_WRONG_KEY if
 *         it has another one. RPMC_E_FORGED_REPLY if the reply was altered or replayed.
 *         RPMC_E_NOT_CONFIRMED if the chip's refusals contradict each other. RPMC_E_ARGUMENT if the
 *         session is not open. Otherwise a failure of rpmc_send() or of the back end.
 */
RPMC_MUST_USE
enum rpmc_result rpmc_counter_read(struct rpmc_session *session, uint32_t *value);

/**
 * Adds exactly one, and on success sets `value` from a signed read.
 *
 * After a failure the counter may have moved by one. To be able to retry, use
 * rpmc_counter_advance.
 *
 * @param session An open session.
 * @param[out] value The new value.
 * @return RPMC_OK. RPMC_E_EXHAUSTED if the counter is at FFFFFFFFh, and RPMC_E_NOT_CONFIRMED if no
 *         signed read shows that it rose. Otherwise a failure of rpmc_counter_read().
 */
RPMC_MUST_USE
enum rpmc_result rpmc_counter_increment(struct rpmc_session *session, uint32_t *value);

/**
 * Raises the counter to `target` unless it is there or beyond, and on success sets `value`.
 *
 * No frame that it sends can take the counter past `target`, so it is always safe to call again.
 * If that takes more than `max_step` increments, it makes none.
 *
 * @param session An open session.
 * @param target The value to reach.
 * @param max_step The most increments to make, usually #RPMC_DEFAULT_MAX_STEP.
 * @param[out] value The counter's value, which may be above `target`.
 * @return RPMC_OK. RPMC_E_STEP_TOO_LARGE if it would take more than `max_step`, and
 *         RPMC_E_NOT_CONFIRMED if no signed read shows that the counter rose. Otherwise a failure
 *         of rpmc_counter_read().
 */
RPMC_MUST_USE
enum rpmc_result rpmc_counter_advance(struct rpmc_session *session, uint32_t target,
                                      uint32_t max_step, uint32_t *value);

FLASHIO_END_DECLS

#endif
