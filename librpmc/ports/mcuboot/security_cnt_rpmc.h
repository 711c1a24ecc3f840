/**
 * @file
 * What a board provides so that security_cnt_rpmc.c can keep MCUboot's counters in the flash.
 */
#ifndef SECURITY_CNT_RPMC_H
#define SECURITY_CNT_RPMC_H

#include <rpmc/provision.h>

/**
 * Gives the SPI bus of the flash chip.
 *
 * @return A bus that is ready for use, and stays valid while the bootloader runs.
 */
const struct flashio_bus *board_rpmc_bus(void);

/**
 * Names the chip for flashio_probe(). It is needed only without `RPMC_BOOT_ASSUME_RPMC`.
 *
 * @return NULL, or for a chip whose SFDP does not announce RPMC, its part from flashio_part_find().
 */
const struct flashio_part *board_rpmc_part(void);

/**
 * Describes the chip in place of a probe. It is needed only with `RPMC_BOOT_ASSUME_RPMC`.
 *
 * @return The chip's counters, as flashio_assume_rpmc() takes them.
 */
const struct flashio_rpmc *board_rpmc_counters(void);

/**
 * Gives the board's cryptography.
 *
 * @return A back end with rpmc_crypto.hmac and rpmc_crypto.random, which stays valid while the
 *         bootloader runs.
 */
const struct rpmc_crypto *board_rpmc_crypto(void);

/**
 * Gives the credential's HMAC key for a counter.
 *
 * @param counter The counter's number, which is MCUboot's number for the image.
 * @param[out] key A pointer into memory that the application cannot read, or a handle for the back
 *        end. It must stay valid after the call.
 * @return RPMC_OK, or any failure if the board has no such key.
 */
enum rpmc_result board_rpmc_key(unsigned counter, struct rpmc_key *key);

/**
 * Called when a counter cannot be read or raised. It resets the board or enters recovery, and never
 * boots an image. If it returns, the bootloader halts. Serial recovery validates images, so this
 * may be called again from within it.
 *
 * @param result What went wrong.
 */
void board_rpmc_failed(enum rpmc_result result);

#endif
