/* rpmc_state_in_flash and the storage that it makes, on flash that holds anything. */
#include "model/world.h"

#include <flashio/array.h>
#include <rpmc/state.h>

#define LONGEST_WRITE 1024U

enum flashio_result flashio_check_range(const struct flashio_chip *chip, uint32_t address,
                                        size_t length)
{
    (void)chip;
    (void)address;
    (void)length;
    return any_flashio_result();
}

enum flashio_result flashio_erase(const struct flashio_chip *chip, uint32_t address, uint32_t size)
{
    return flashio_check_range(chip, address, size);
}

enum flashio_result flashio_read(const struct flashio_chip *chip, uint32_t address, uint8_t *data,
                                 size_t length)
{
    fill(data, length);
    return flashio_check_range(chip, address, length);
}

enum flashio_result flashio_program(const struct flashio_chip *chip, uint32_t address,
                                    const uint8_t *data, size_t length)
{
    inspect(data, length);
    return flashio_check_range(chip, address, length);
}

int main(void)
{
    const struct flashio_chip chip = {.erase_types = (uint8_t)any_u32(),
                                      .erase = {{.size = 1U << any_between(8, 31)}}};
    struct rpmc_state_regions regions = {&chip, {any_u32(), any_u32()}, any_u32()};
    struct rpmc_state_storage storage;
    if (rpmc_state_in_flash(&storage, &regions) != RPMC_OK)
        return 0;
    size_t capacity = any_between(RPMC_STATE_OVERHEAD, LARGEST_BUFFER);
    size_t size = any_between(0, LONGEST_WRITE);
    enum rpmc_result written =
        storage.write(storage.context, any_between(0, 1), any_buffer(size), size);
    enum rpmc_result read =
        storage.read(storage.context, any_between(0, 1), any_buffer(capacity), capacity, &size);
    POSSIBLE(written == RPMC_OK && read == RPMC_OK);
}
