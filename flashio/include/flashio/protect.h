/**
 * @file
 * Write protection by address range. Built-in parts only: SFDP does not describe it.
 *
 * A chip has up to two schemes. Normally the status bits BP4-0 and CMP select one protected range.
 * While the status bit WPS is set, each block has an individual lock instead.
 */
#ifndef FLASHIO_PROTECT_H
#define FLASHIO_PROTECT_H

#include <flashio/status.h>

FLASHIO_BEGIN_DECLS

/** A range of addresses. The empty range is {0, 0}. Never grows. */
struct flashio_range {
    uint32_t start;  /**< the address of its first byte */
    uint32_t length; /**< in bytes */
};

/** The number of settings of BP4-0 and CMP, and so the most ranges that a part can offer. */
#define FLASHIO_PROTECT_SETTINGS 64

/**
 * Gives the range that BP4-0 and CMP in `status` select. They do not apply while WPS is set.
 *
 * @param chip The chip, from flashio_probe().
 * @param status A value from flashio_status_read().
 * @param[out] range The range.
 * @return FLASHIO_OK, or FLASHIO_E_UNSUPPORTED unless it is a built-in part whose array no
 *         operating system owns.
 */
enum flashio_result flashio_protect_decode(const struct flashio_chip *chip, uint32_t status,
                                           struct flashio_range *range);

/**
 * Lists each range that BP4-0 and CMP can select, once, shortest first.
 *
 * @param chip The chip, from flashio_probe().
 * @param[out] ranges The ranges.
 * @param[out] count How many there are.
 * @return As flashio_protect_decode().
 */
enum flashio_result flashio_protect_list(const struct flashio_chip *chip,
                                         struct flashio_range ranges[FLASHIO_PROTECT_SETTINGS],
                                         size_t *count);

/**
 * Finds the ranges that BP4-0 and CMP can select which come nearest to a wanted one.
 *
 * @param chip The chip, from flashio_probe().
 * @param wanted Any range of the chip.
 * @param[out] inside The longest one within `wanted`. It may be empty.
 * @param[out] around The shortest one that covers `wanted`.
 * @return FLASHIO_OK, or a refusal of flashio_check_range(). FLASHIO_E_UNSUPPORTED unless it is a
 *         built-in part whose array no operating system owns.
 */
enum flashio_result flashio_protect_nearest(const struct flashio_chip *chip,
                                            struct flashio_range wanted,
                                            struct flashio_range *inside,
                                            struct flashio_range *around);

/**
 * Protects exactly one range with BP4-0 and CMP, and clears WPS so that they apply.
 *
 * @param chip The chip, from flashio_probe().
 * @param range A range from flashio_protect_list(). The empty one protects nothing.
 * @param flags 0, or #FLASHIO_VOLATILE.
 * @return FLASHIO_E_RANGE if no setting selects that range. FLASHIO_E_UNSUPPORTED unless it is a
 *         built-in part whose array no operating system owns. Otherwise as flashio_status_update().
 */
enum flashio_result flashio_protect_set(const struct flashio_chip *chip, struct flashio_range range,
                                        unsigned flags);

/**
 * Tells whether any byte of `range` is protected now, by whichever scheme is in force.
 *
 * @param chip The chip, from flashio_probe().
 * @param range Any range of the chip.
 * @param[out] is_protected The answer.
 * @return FLASHIO_OK, or a refusal of flashio_check_range(). FLASHIO_E_UNSUPPORTED if it is no
 *         built-in part and no operating system can be asked. Otherwise the failure of the bus or
 *         the chip.
 */
enum flashio_result flashio_protect_test(const struct flashio_chip *chip,
                                         struct flashio_range range, bool *is_protected);

/**
 * Tells which addresses share an individual lock.
 *
 * @param chip The chip, from flashio_probe().
 * @param address Any address in the chip.
 * @return The range of the lock that covers `address`.
 */
struct flashio_range flashio_lock_unit(const struct flashio_chip *chip, uint32_t address);

/**
 * Sets or clears the individual locks of `range`, which must be whole units, and reads them back.
 *
 * They need FLASHIO_HAS_BLOCK_LOCKS, and apply only while WPS is set. A power cycle or a reset
 * sets all of them.
 *
 * @param chip The chip, from flashio_probe().
 * @param range Whole units, as flashio_lock_unit() gives them.
 * @param locked True sets the locks, and false clears them.
 * @return FLASHIO_OK. FLASHIO_E_UNSUPPORTED if the chip has no such locks, FLASHIO_E_RANGE if the
 *         range is not whole units, and FLASHIO_E_IGNORED if a lock did not change. Otherwise the
 *         failure of the bus or the chip.
 */
enum flashio_result flashio_lock_set(const struct flashio_chip *chip, struct flashio_range range,
                                     bool locked);

/**
 * Reads the individual lock that covers `address`.
 *
 * @param chip The chip, from flashio_probe().
 * @param address Any address in the chip.
 * @param[out] locked Whether the lock is set.
 * @return FLASHIO_OK, or a refusal of flashio_check_range(). FLASHIO_E_UNSUPPORTED if the chip has
 *         no such locks. Otherwise the failure of the bus or the chip.
 */
enum flashio_result flashio_lock_get(const struct flashio_chip *chip, uint32_t address,
                                     bool *locked);

FLASHIO_END_DECLS

#endif
