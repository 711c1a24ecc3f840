/**
 * @file
 * The security registers: small memories beside the array, which can be locked for ever.
 *
 * They are numbered 1 to 3. Only the built-in parts are known to have them.
 */
#ifndef FLASHIO_OTP_H
#define FLASHIO_OTP_H

#include <flashio/status.h>

FLASHIO_BEGIN_DECLS

/** The number of security registers. */
#define FLASHIO_OTP_REGISTERS 3
/** The bytes in the largest register of any built-in part. */
#define FLASHIO_OTP_MAX_SIZE 1024

/**
 * Tells how large a chip's security registers are.
 *
 * @param chip The chip, from flashio_probe().
 * @return The bytes in each, or 0 if the chip is not known to have any.
 */
uint32_t flashio_otp_size(const struct flashio_chip *chip);

/**
 * Reads from a register.
 *
 * @param chip The chip, from flashio_probe().
 * @param number The register, from 1 to 3.
 * @param offset Where the first byte lies in the register.
 * @param[out] data The bytes.
 * @param length The number of bytes.
 * @return FLASHIO_OK. FLASHIO_E_UNSUPPORTED if the chip is not known to have such registers, and
 *         FLASHIO_E_RANGE if the register or the bytes do not exist. Otherwise the failure of the
 *         bus or the chip.
 */
enum flashio_result flashio_otp_read(const struct flashio_chip *chip, unsigned number,
                                     uint32_t offset, uint8_t *data, size_t length);

/**
 * Programs bytes of a register, and verifies them. Programming can only clear bits.
 *
 * @param chip The chip, from flashio_probe().
 * @param number The register, from 1 to 3.
 * @param offset Where the first byte lies in the register.
 * @param data The bytes.
 * @param length The number of bytes.
 * @return FLASHIO_E_RANGE, with nothing written, if the bytes do not fit or a bit would have to be
 *         set. Otherwise as flashio_otp_erase().
 */
enum flashio_result flashio_otp_program(const struct flashio_chip *chip, unsigned number,
                                        uint32_t offset, const uint8_t *data, size_t length);

/**
 * Erases a whole register, and verifies it.
 *
 * @param chip The chip, from flashio_probe().
 * @param number The register, from 1 to 3.
 * @return FLASHIO_OK. FLASHIO_E_PROTECTED if it is locked, and FLASHIO_E_IGNORED if it reads back
 *         something else. FLASHIO_E_UNSUPPORTED if the chip is not known to have such registers,
 *         and FLASHIO_E_RANGE if the register or the bytes do not exist. Otherwise the failure of
 *         the bus or the chip.
 */
enum flashio_result flashio_otp_erase(const struct flashio_chip *chip, unsigned number);

/**
 * Makes a register read-only for ever.
 *
 * @param chip The chip, from flashio_probe().
 * @param number The register, from 1 to 3.
 * @param flags #FLASHIO_PERMANENT, as consent.
 * @return As flashio_status_update(), or else FLASHIO_E_UNSUPPORTED if the chip is not known to
 *         have such registers, and FLASHIO_E_RANGE if the register or the bytes do not exist.
 */
enum flashio_result flashio_otp_lock(const struct flashio_chip *chip, unsigned number,
                                     unsigned flags);

FLASHIO_END_DECLS

#endif
