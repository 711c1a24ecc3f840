/* Writing a file of records to the flash. */
#ifndef AGENT_LOADER_H
#define AGENT_LOADER_H

#include "agent/firmware/hex_file.h"

struct loading {
    const struct flashio_chip *chip;
    struct hex_file *hex;
    uint32_t shift; /* added to the file's addresses, modulo 4 GiB; all must then be in the chip */
    /* Makes a range of the chip hold `data`. */
    struct result (*write)(void *context, uint32_t address, const uint8_t *data, size_t size);
    void *context;
};

/* Bytes in the file's gaps are kept, except within an image, which was signed with FFh there.
 * Returns RPMC_E_PROTECTED before it has changed anything. */
struct result load_hex_file(const struct loading *loading);

#endif
