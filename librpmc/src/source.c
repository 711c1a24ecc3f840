#include "internal.h"

#include <flashio/array.h>

static enum rpmc_result read_memory(const struct rpmc_source *source, uint64_t offset,
                                    uint8_t *data, size_t length)
{
    memcpy(data, (const uint8_t *)source->context + offset, length);
    return RPMC_OK;
}

struct rpmc_source rpmc_source_memory(const uint8_t *bytes, size_t size)
{
    return (struct rpmc_source){.struct_size = sizeof(struct rpmc_source),
                                .read = read_memory,
                                .context = bytes,
                                .size = size};
}

static enum rpmc_result read_flash(const struct rpmc_source *source, uint64_t offset, uint8_t *data,
                                   size_t length)
{
    return rpmc_from_flashio(
        flashio_read(source->context, (uint32_t)(source->base + offset), data, length));
}

struct rpmc_source rpmc_source_flash(const struct flashio_chip *chip, uint32_t address)
{
    return (struct rpmc_source){.struct_size = sizeof(struct rpmc_source),
                                .read = read_flash,
                                .context = chip,
                                .base = address,
                                .size = address < chip->size ? chip->size - address : 0,
                                .is_slot = true};
}
