/* What every access to the array starts with. */
#include "internal.h"

#include <flashio/array.h>

enum flashio_result flashio_check_range(const struct flashio_chip *chip, uint32_t address,
                                        size_t length)
{
    if (!chip->bus)
        return FLASHIO_E_ARGUMENT;
    if (!chip->size)
        return FLASHIO_E_UNSUPPORTED;
    if (address > chip->size || length > chip->size - address)
        return FLASHIO_E_RANGE;
    return address + length > chip->reach ? FLASHIO_E_UNSUPPORTED : FLASHIO_OK;
}

enum flashio_result flashio_wait(const struct flashio_chip *chip, uint32_t limit_us)
{
    uint8_t status = 0;
    return fio_wait(chip->bus, 0, limit_us, &status);
}
