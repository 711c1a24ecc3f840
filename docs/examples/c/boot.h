#ifndef EXAMPLE_BOOT_H
#define EXAMPLE_BOOT_H

#include <rpmc/rpmc.h>

/* What the bootloader knows of its board. */
struct boot_board {
    const struct flashio_chip *chip;
    const struct rpmc_crypto *crypto;
    const struct rpmc_key *counter_key;   /* the credential's key for counter 0; a secret */
    const struct rpmc_public_key *signer; /* whoever has the private half may sign firmware */
};

/*
 * Decides whether the image at the start of the flash may run. Start it only on RPMC_OK.
 *
 * If the image `is_confirmed`, which means that it has run on trial and works, this also raises the
 * floor to its security counter. `floor` is set once the chip has signed a value.
 */
enum rpmc_result boot_decide(const struct boot_board *board, bool is_confirmed, uint32_t *floor);

#endif
