/** @file The security registers, numbered 1 to 3. Built-in parts only. */
#ifndef FLASHIO_OTP_H
#define FLASHIO_OTP_H

#include <flashio/status.h>

FLASHIO_BEGIN_DECLS

#define FLASHIO_OTP_REGISTERS 3
#define FLASHIO_OTP_MAX_SIZE 1024

/** Returns the size of each register in bytes, or 0 if the chip is not known to have any. */
uint32_t flashio_otp_size(const struct flashio_chip *chip);

/** Reads from register `number`. */
enum flashio_result flashio_otp_read(const struct flashio_chip *chip, unsigned number,
                                     uint32_t offset, uint8_t *data, size_t length);

/** Programs and verifies. If a bit would have to be set, returns FLASHIO_E_RANGE and writes none.
 */
enum flashio_result flashio_otp_program(const struct flashio_chip *chip, unsigned number,
                                        uint32_t offset, const uint8_t *data, size_t length);

/** Erases a whole register, and verifies it. */
enum flashio_result flashio_otp_erase(const struct flashio_chip *chip, unsigned number);

/** Makes a register read-only for ever. `flags` must be FLASHIO_PERMANENT. */
enum flashio_result flashio_otp_lock(const struct flashio_chip *chip, unsigned number,
                                     unsigned flags);

FLASHIO_END_DECLS

#endif
