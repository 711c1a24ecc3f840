/* What a board provides so that security_cnt_rpmc.c can keep MCUboot's counters in the flash. */
#ifndef SECURITY_CNT_RPMC_H
#define SECURITY_CNT_RPMC_H

#include <rpmc/provision.h>

/* The SPI bus of the flash chip, ready for use. */
const struct flashio_bus *board_rpmc_bus(void);

/* NULL, or for a chip whose SFDP does not announce RPMC, its part from flashio_part_find. */
const struct flashio_part *board_rpmc_part(void);

/* A back end with `hmac`, which must wipe its state, and `random`, which must be unpredictable and
 * never repeat, also across resets. */
const struct rpmc_crypto *board_rpmc_crypto(void);

/* Gives the credential's HMAC key for that counter: a pointer into memory that the application
 * cannot read, or a handle for the back end. */
enum rpmc_result board_rpmc_key(unsigned counter, struct rpmc_key *key);

/* Called when a counter cannot be read. It resets the board or enters recovery, and never boots an
 * image. If it returns, the bootloader halts. */
void board_rpmc_failed(enum rpmc_result result);

#endif
