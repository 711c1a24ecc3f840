/**
 * @file
 * The status registers, as one number: bit n is the datasheets' Sn.
 */
#ifndef FLASHIO_STATUS_H
#define FLASHIO_STATUS_H

#include <flashio/chip.h>

FLASHIO_BEGIN_DECLS

/** Write In Progress: the chip is busy. */
#define FLASHIO_SR_WIP 0x000001U
/** Write Enable Latch: the chip will take one write. */
#define FLASHIO_SR_WEL 0x000002U
/** Block Protect, BP4-0: these select the protected range. */
#define FLASHIO_SR_BP 0x00007cU
/** Status Register Protect 0: the WP# pin can lock these registers. */
#define FLASHIO_SR_SRP0 0x000080U
/** Status Register Protect 1: these registers are locked, perhaps for ever. */
#define FLASHIO_SR_SRP1 0x000100U
/** Quad Enable: commands on four lanes work. */
#define FLASHIO_SR_QE 0x000200U
/** A program is suspended. */
#define FLASHIO_SR_SUS2 0x000400U
/** Security register 1 is locked for ever. */
#define FLASHIO_SR_LB1 0x000800U
/** Security register 2 is locked for ever. */
#define FLASHIO_SR_LB2 0x001000U
/** Security register 3 is locked for ever. */
#define FLASHIO_SR_LB3 0x002000U
/** Complement: what BP4-0 do not select is protected instead. */
#define FLASHIO_SR_CMP 0x004000U
/** An erase is suspended. */
#define FLASHIO_SR_SUS1 0x008000U
/** Write Protect Selection: individual locks apply in place of BP4-0 and CMP. */
#define FLASHIO_SR_WPS 0x040000U

/** Flags of flashio_status_update. */
enum flashio_status_flag {
    FLASHIO_VOLATILE = 1,  /**< the change lasts until the next power cycle or reset */
    FLASHIO_PERMANENT = 2, /**< consent to set LB1-3 or SRP1, which may never clear again */
};

/**
 * Tells how many status registers a chip is known to have.
 *
 * @param chip The chip, from flashio_probe().
 * @return From 1 to 3. It is 1 unless the chip is a built-in part.
 */
unsigned flashio_status_count(const struct flashio_chip *chip);

/**
 * Reads all known status registers. It works while the chip is busy.
 *
 * @param chip The chip, from flashio_probe().
 * @param[out] status The registers, with the first in the lowest byte.
 * @return FLASHIO_OK, or a failure of flashio_transfer().
 */
enum flashio_result flashio_status_read(const struct flashio_chip *chip, uint32_t *status);

/**
 * Changes some status bits of a built-in part, keeps all others, and reads the result back.
 *
 * @param chip The chip, from flashio_probe().
 * @param mask The bits to change.
 * @param bits Their new values.
 * @param flags Bits of enum flashio_status_flag.
 * @return FLASHIO_OK. FLASHIO_E_UNSUPPORTED for another chip, or a bit that cannot change.
 *         FLASHIO_E_PERMANENT if the change needs #FLASHIO_PERMANENT. If the write does not take,
 *         FLASHIO_E_PROTECTED where SRP0 or SRP1 is set, and FLASHIO_E_IGNORED where not. Otherwise
 *         the failure of the bus or the chip.
 */
enum flashio_result flashio_status_update(const struct flashio_chip *chip, uint32_t mask,
                                          uint32_t bits, unsigned flags);

FLASHIO_END_DECLS

#endif
