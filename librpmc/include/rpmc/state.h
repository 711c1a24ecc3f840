/**
 * @file Sealed state: a value that cannot be put back, on storage that an adversary controls.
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
    void *context;
    size_t slot_size; /**< the longest record that fits */
    /**
     * Gives a slot's record and its `size`. Returns RPMC_E_BAD_STATE if the slot has none, or one
     * of more than `capacity` bytes.
     */
    enum rpmc_result (*read)(void *context, unsigned slot, uint8_t *record, size_t capacity,
                             size_t *size);
    /**
     * Replaces a slot's record, and returns RPMC_OK only once that would outlast a power cut.
     * A failure or a cut may leave anything in this slot, but must not touch the other.
     */
    enum rpmc_result (*write)(void *context, unsigned slot, const uint8_t *record, size_t size);
};

/** Two regions of a flash chip, of the same size, and aligned to its erase unit. Never grows. */
struct rpmc_state_regions {
    const struct flashio_chip *chip;
    uint32_t addresses[2];
    uint32_t size;
};

/**
 * Makes storage of `regions`, which must outlive it. It sends nothing.
 *
 * Returns RPMC_E_RANGE if they overlap, are not aligned, or do not lie in the chip.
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
    const struct rpmc_state_storage *storage;
    /** Working memory: RPMC_STATE_OVERHEAD more than the longest value that anyone stores. */
    uint8_t *buffer;
    size_t buffer_size;
};

/** An open state. Its members are private. */
struct rpmc_state {
    const struct rpmc_state_config *config;
    uint32_t number;
    uint8_t unique_id_size;
    uint8_t unique_id[FLASHIO_MAX_UNIQUE_ID];
    uint32_t reserved[4];
};

/**
 * Starts a state with `value`, in place of any earlier one, and leaves it open. Two increments.
 *
 * This is also how a PIN counter would be reset, so never call it just because opening failed.
 */
RPMC_MUST_USE
enum rpmc_result rpmc_state_create(struct rpmc_state *state, const struct rpmc_state_config *config,
                                   const uint8_t *value, size_t size);

/**
 * Opens a state, and only on success gives its value and `size`. Two increments.
 *
 * Returns RPMC_E_ROLLBACK if the storage holds an earlier record in place of the newest, and
 * RPMC_E_BAD_STATE if that is missing or altered, or its value is longer than `capacity`. Both
 * leave the counter and the storage as they were.
 */
RPMC_MUST_USE
enum rpmc_result rpmc_state_open(struct rpmc_state *state, const struct rpmc_state_config *config,
                                 uint8_t *value, size_t capacity, size_t *size);

/**
 * Replaces the value. After RPMC_OK no earlier value can come back. One increment.
 *
 * A value that is too long gives RPMC_E_RANGE, and changes nothing. Any other failure closes the
 * state: the next rpmc_state_open gives the old value or the new one, and that settles it.
 */
RPMC_MUST_USE
enum rpmc_result rpmc_state_store(struct rpmc_state *state, const uint8_t *value, size_t size);

/**
 * Proves with a signed read that the value last given or stored is still the newest.
 *
 * A failure closes the state. RPMC_E_CONFLICT means that something else has raised the counter.
 */
RPMC_MUST_USE
enum rpmc_result rpmc_state_check(struct rpmc_state *state);

/** Returns the number of an open state's newest record, which is the value of its counter. */
uint32_t rpmc_state_number(const struct rpmc_state *state);

/** Closes a state, which may be closed already. It sends nothing, and leaves the session open. */
void rpmc_state_close(struct rpmc_state *state);

FLASHIO_END_DECLS

#endif
