#include "fuzz.h"

#include <flashio/chip.h>

static bool is_power_of_two(uint32_t number)
{
    return number && !(number & (number - 1));
}

/* The code that writes divides by these sizes, and waits for these times. */
static void check_commands(const struct flashio_chip *chip)
{
    REQUIRE(is_power_of_two(chip->program.size));
    REQUIRE(chip->program.max_us >= chip->program.typical_us);
    REQUIRE(chip->erase_types <= FLASHIO_MAX_ERASE_TYPES);
    for (size_t i = 0; i < chip->erase_types; i++) {
        const struct flashio_timed_command *erase = &chip->erase[i];
        REQUIRE(is_power_of_two(erase->size) && chip->size % erase->size == 0);
        REQUIRE(i ? erase->size > erase[-1].size : erase->size >= chip->program.size);
        REQUIRE(erase->max_us >= erase->typical_us);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct flashio_chip chip;
    if (flashio_parse_sfdp(&chip, data, size) != FLASHIO_OK) {
        REQUIRE(chip.rpmc.counters == 0);
        return 0;
    }
    REQUIRE(chip.reach > 0 && chip.reach <= chip.size);
    REQUIRE(chip.address_bytes == 4 || chip.reach <= 1U << 24);
    REQUIRE(chip.rpmc.counters <= 16);
    REQUIRE(!chip.rpmc.counters || chip.rpmc.op1 != chip.rpmc.op2);
    check_commands(&chip);
    return 0;
}
