/**
 * @file
 * Sealed state: a value that cannot be put back, on storage that an adversary controls.
 *
 * A state has one counter to itself. From opening to closing, nothing else may raise that counter
 * or write the storage: two users would both take one increment for their own.
 */
#ifndef RPMC_STATE_H
#define RPMC_STATE_H

#include <rpmc/counter.h>

FLASHIO_BEGIN_DECLS

/** The most bytes that a value can have. */
#define RPMC_STATE_MAX_VALUE 0x100000U

/** A record is this much longer than its value. */
#define RPMC_STATE_OVERHEAD 64U

/** The first bytes of every record. */
#define RPMC_STATE_MAGIC "RPMS"

/** Two slots, 0 and 1, that hold one record each. Never grows. */
struct rpmc_state_storage {
    void *context;    /**< passed to each callback */
    size_t slot_size; /**< the longest record that fits */
    /**
     * Gives the record that a slot holds. It need not check it: the library does.
     *
     * @param context The `context` member of this struct.
     * @param slot 0 or 1.
     * @param[out] record The bytes that `write` was last given for this slot.
     * @param capacity The room in `record`, which is at least #RPMC_STATE_OVERHEAD.
     * @param[out] size The exact size of the record.
     * @return RPMC_OK. RPMC_E_BAD_STATE if the slot has no record, or one of more than `capacity`
     *         bytes. Report a failure of the storage as something else, such as RPMC_E_IO, so that
     *         it does not pass for a lost state.
     */
    enum rpmc_result (*read)(void *context, unsigned slot, uint8_t *record, size_t capacity,
                             size_t *size);
    /**
     * Replaces a slot's record.
     *
     * A failure or a power cut may leave anything in this slot, but must not touch the other.
     *
     * @param context The `context` member of this struct.
     * @param slot 0 or 1.
     * @param record The record, which is already encrypted.
     * @param size Its size, at most `slot_size`.
     * @return RPMC_OK only once the record would outlast a power cut, since the library then gives
     *         up the other one. Any failure is passed on.
     */
    enum rpmc_result (*write)(void *context, unsigned slot, const uint8_t *record, size_t size);
};

/** Two regions of a flash chip, of the same size, and aligned to its erase unit. Never grows. */
struct rpmc_state_regions {
    const struct flashio_chip *chip; /**< a chip from flashio_probe() */
    uint32_t addresses[2];           /**< where each region starts */
    uint32_t size;                   /**< of each region, in bytes */
};

/**
 * Makes storage of two regions of flash. It sends nothing.
 *
 * @param[out] storage The storage.
 * @param regions The regions. This struct must outlive `storage`.
 * @return RPMC_OK. RPMC_E_RANGE if they overlap, are empty or not aligned, or do not lie in the
 *         chip. RPMC_E_UNSUPPORTED if the library cannot erase or address them.
 */
enum rpmc_result rpmc_state_in_flash(struct rpmc_state_storage *storage,
                                     struct rpmc_state_regions *regions);

/** What a state works with. This, and all that it points to, must outlive the open state. */
struct rpmc_state_config {
    size_t struct_size; /**< sizeof(struct rpmc_state_config) */
    /** On the state's counter, with a back end that has `encrypt` and `decrypt`. */
    struct rpmc_session *session;
    /** The counter's HMAC key for key data 0. NULL takes the session's, which must be that one. */
    const struct rpmc_key *key;
    const struct rpmc_state_storage *storage; /**< where the records lie */
    /** Working memory: RPMC_STATE_OVERHEAD more than the longest value that anyone stores. */
    uint8_t *buffer;
    size_t buffer_size; /**< the bytes in `buffer` */
};

/** An open state. Its members are private. */
struct rpmc_state {
    /** @privatesection */
    const struct rpmc_state_config *config;
    uint32_t number;
    uint8_t unique_id_size;
    uint8_t unique_id[FLASHIO_MAX_UNIQUE_ID];
    uint32_t reserved[4]; /**< room for later releases */
};

/**
 * Starts a state in place of any earlier one, and leaves it open. It raises the counter by two.
 *
 * This is also how a PIN counter would be reset, so never call it just because opening failed.
 *
 * @param[out] state The state. It is closed after a failure.
 * @param config The session, storage and memory that the state works with.
 * @param value The first value.
 * @param size The bytes in `value`.
 * @return RPMC_E_ARGUMENT if `config` is incomplete, and RPMC_E_CRYPTO if the back end cannot
 *         encrypt. Otherwise as rpmc_state_store().
 */
RPMC_MUST_USE
enum rpmc_result rpmc_state_create(struct rpmc_state *state, const struct rpmc_state_config *config,
                                   const uint8_t *value, size_t size);

/**
 * Opens a state, and gives its value.
 *
 * It stores the value again twice, and so raises the counter by two. That voids any record which an
 * interrupted store left behind.
 *
 * @param[out] state The state. It is closed after a failure.
 * @param config The session, storage and memory that the state works with.
 * @param[out] value The value, only on success.
 * @param capacity The room in `value`.
 * @param[out] size The bytes in the value, only on success.
 * @return RPMC_OK. RPMC_E_ROLLBACK if the storage holds an earlier record in place of the newest.
 *         RPMC_E_BAD_STATE if that is missing or altered, or its value is longer than `capacity`.
 *         Both leave the counter and the storage as they were. Otherwise as rpmc_state_create().
 */
RPMC_MUST_USE
enum rpmc_result rpmc_state_open(struct rpmc_state *state, const struct rpmc_state_config *config,
                                 uint8_t *value, size_t capacity, size_t *size);

/**
 * Replaces the value. After RPMC_OK no earlier value can come back. It raises the counter by one.
 *
 * A value that is too long gives RPMC_E_RANGE, and changes nothing. Any other failure closes the
 * state: the next rpmc_state_open gives the old value or the new one, and that settles it.
 *
 * @param state An open state.
 * @param value The new value.
 * @param size The bytes in `value`.
 * @return RPMC_OK. RPMC_E_RANGE if the value is too long, and RPMC_E_EXHAUSTED if the counter is at
 *         its end. Otherwise a failure of rpmc_state_check(), of rpmc_counter_increment(), or of
 *         the storage.
 */
RPMC_MUST_USE
enum rpmc_result rpmc_state_store(struct rpmc_state *state, const uint8_t *value, size_t size);

/**
 * Proves with a signed read that the value last given or stored is still the newest. A failure
 * closes the state.
 *
 * @param state An open state.
 * @return RPMC_OK. RPMC_E_CONFLICT if something else has raised the counter, and RPMC_E_ARGUMENT if
 *         the state is closed. Otherwise a failure of rpmc_counter_read().
 */
RPMC_MUST_USE
enum rpmc_result rpmc_state_check(struct rpmc_state *state);

/**
 * Tells the number of a state's newest record. It sends nothing.
 *
 * @param state An open state.
 * @return The number, which is the value of the state's counter.
 */
uint32_t rpmc_state_number(const struct rpmc_state *state);

/**
 * Closes a state. It sends nothing, and leaves the session open.
 *
 * @param state The state, which may be closed already.
 */
void rpmc_state_close(struct rpmc_state *state);

FLASHIO_END_DECLS

#endif
