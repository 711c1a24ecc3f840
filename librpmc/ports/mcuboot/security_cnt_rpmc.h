/* What a board provides so that security_cnt_rpmc.c can keep MCUboot's counters in the flash. */
#ifndef SECURITY_CNT_RPMC_H
#define SECURITY_CNT_RPMC_H

#include <rpmc/provision.h>

/* The SPI bus of the flash chip, ready for use. */
const struct flashio_bus *board_rpmc_bus(void);

/* Only without RPMC_BOOT_ASSUME_RPMC, when the chip is probed. NULL, or for a chip whose SFDP does
 * not announce RPMC, its part from flashio_part_find. */
const struct flashio_part *board_rpmc_part(void);

/* Only with RPMC_BOOT_ASSUME_RPMC. The chip's counters, as flashio_assume_rpmc takes them. */
const struct flashio_rpmc *board_rpmc_counters(void);

/* A back end with `hmac`, which must wipe its state, and `random`, which must be unpredictable and
 * never repeat, also across resets. */
const struct rpmc_crypto *board_rpmc_crypto(void);

/* Gives the credential's HMAC key for that counter: a pointer into memory that the application
 * cannot read, or a handle for the back end. */
enum rpmc_result board_rpmc_key(unsigned counter, struct rpmc_key *key);

/* Called when a counter cannot be read or raised. It resets the board or enters recovery, and never
 * boots an image. If it returns, the bootloader halts. Serial recovery validates images, so this
 * may be called again from within it. */
void board_rpmc_failed(enum rpmc_result result);

#endif
