/* What a board provides so that security_cnt_rpmc.c can keep MCUboot's counters in the flash. */
#ifndef SECURITY_CNT_RPMC_H
#define SECURITY_CNT_RPMC_H

#include <rpmc/provision.h>

/* The SPI bus of the flash chip, ready for use. */
const struct flashio_bus *board_rpmc_bus(void);

/* A back end with `hmac` and `random`. The random bytes must differ from boot to boot. */
const struct rpmc_crypto *board_rpmc_crypto(void);

/* Gives the credential's HMAC key for that counter, as bytes or as a handle for the back end. It is
 * not used after the MCUboot function that asked for it has returned. */
enum rpmc_result board_rpmc_key(unsigned counter, struct rpmc_key *key);

#endif
