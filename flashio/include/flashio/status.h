/** @file The status registers, as one number: bit n is the datasheets' Sn. */
#ifndef FLASHIO_STATUS_H
#define FLASHIO_STATUS_H

#include <flashio/chip.h>

FLASHIO_BEGIN_DECLS

#define FLASHIO_SR_WIP 0x000001U
#define FLASHIO_SR_WEL 0x000002U
#define FLASHIO_SR_BP 0x00007cU
#define FLASHIO_SR_SRP0 0x000080U
#define FLASHIO_SR_SRP1 0x000100U
#define FLASHIO_SR_QE 0x000200U
#define FLASHIO_SR_SUS2 0x000400U
#define FLASHIO_SR_LB1 0x000800U
#define FLASHIO_SR_LB2 0x001000U
#define FLASHIO_SR_LB3 0x002000U
#define FLASHIO_SR_CMP 0x004000U
#define FLASHIO_SR_SUS1 0x008000U
#define FLASHIO_SR_WPS 0x040000U

/** Flags of flashio_status_update. */
enum flashio_status_flag {
    FLASHIO_VOLATILE = 1,  /**< the change lasts until the next power cycle or reset */
    FLASHIO_PERMANENT = 2, /**< consent to set LB1-3 or SRP1, which may never clear again */
};

/** Returns how many status registers the chip is known to have: 1 unless it is a built-in part. */
unsigned flashio_status_count(const struct flashio_chip *chip);

/** Reads those registers. It works while the chip is busy. */
enum flashio_result flashio_status_read(const struct flashio_chip *chip, uint32_t *status);

/**
 * Gives the bits in `mask` their values from `bits`, keeps all others, and reads the result back.
 *
 * Built-in parts only. Returns FLASHIO_E_UNSUPPORTED for a bit that the part cannot change, and
 * FLASHIO_E_PROTECTED if SRP0 with WP#, or SRP1, locks the registers.
 */
enum flashio_result flashio_status_update(const struct flashio_chip *chip, uint32_t mask,
                                          uint32_t bits, unsigned flags);

FLASHIO_END_DECLS

#endif
