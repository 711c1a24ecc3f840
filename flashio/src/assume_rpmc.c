/* Apart from probe.c, so that firmware which knows its chip links neither SFDP nor the parts. */
#include "internal.h"

#define MOST_COUNTERS 16

enum flashio_result flashio_assume_rpmc(struct flashio_chip *chip, const struct flashio_bus *bus,
                                        const struct flashio_rpmc *rpmc)
{
    if (!bus || !rpmc)
        return FLASHIO_E_ARGUMENT;
    struct flashio_rpmc given = *rpmc; /* it may lie within `chip` */
    memset(chip, 0, sizeof *chip);
    if (!given.counters || given.counters > MOST_COUNTERS || !given.op1 || !given.op2 ||
        given.op1 == given.op2)
        return FLASHIO_E_ARGUMENT;
    chip->bus = bus;
    chip->rpmc = given;
    if (!given.max_hz)
        chip->rpmc.max_hz = SAFE_HZ;
    return FLASHIO_OK;
}
