/** @file Write protection by address range. Built-in parts only: SFDP does not describe it. */
#ifndef FLASHIO_PROTECT_H
#define FLASHIO_PROTECT_H

#include <flashio/status.h>

FLASHIO_BEGIN_DECLS

/** A range of addresses. The empty range is {0, 0}. Never grows. */
struct flashio_range {
    uint32_t start;
    uint32_t length;
};

/** The number of settings of BP4-0 and CMP, and so the most ranges that a part can offer. */
#define FLASHIO_PROTECT_SETTINGS 64

/** Gives the range that BP4-0 and CMP in `status` select. They do not apply while WPS is set. */
enum flashio_result flashio_protect_decode(const struct flashio_chip *chip, uint32_t status,
                                           struct flashio_range *range);

/** Lists each range that BP4-0 and CMP can select, once, shortest first. */
enum flashio_result flashio_protect_list(const struct flashio_chip *chip,
                                         struct flashio_range ranges[FLASHIO_PROTECT_SETTINGS],
                                         size_t *count);

/** Finds the longest such range inside `wanted`, and the shortest one around it. */
enum flashio_result flashio_protect_nearest(const struct flashio_chip *chip,
                                            struct flashio_range wanted,
                                            struct flashio_range *inside,
                                            struct flashio_range *around);

/**
 * Protects exactly `range` with BP4-0 and CMP, and clears WPS so that they apply.
 *
 * `flags` is 0 or FLASHIO_VOLATILE. Returns FLASHIO_E_RANGE if no setting selects that range.
 */
enum flashio_result flashio_protect_set(const struct flashio_chip *chip, struct flashio_range range,
                                        unsigned flags);

/** Tells whether any byte of `range` is protected now, by whichever scheme is in force. */
enum flashio_result flashio_protect_test(const struct flashio_chip *chip,
                                         struct flashio_range range, bool *is_protected);

/** Returns the range of the individual lock that covers `address`. */
struct flashio_range flashio_lock_unit(const struct flashio_chip *chip, uint32_t address);

/**
 * Sets or clears the individual locks of `range`, which must be whole units, and reads them back.
 *
 * They need FLASHIO_HAS_BLOCK_LOCKS, and apply only while WPS is set. A power cycle or a reset
 * sets all of them.
 */
enum flashio_result flashio_lock_set(const struct flashio_chip *chip, struct flashio_range range,
                                     bool locked);

/** Reads the individual lock that covers `address`. */
enum flashio_result flashio_lock_get(const struct flashio_chip *chip, uint32_t address,
                                     bool *locked);

FLASHIO_END_DECLS

#endif
