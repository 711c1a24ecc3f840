/* Storage for a sealed state in two regions of flash. */
#include "state_record.h"

#include <flashio/array.h>

#define VERIFY_PIECE 128U

static enum rpmc_result read_region(void *context, unsigned slot, uint8_t *record, size_t capacity,
                                    size_t *size)
{
    const struct rpmc_state_regions *regions = context;
    uint32_t address = regions->addresses[slot];
    TRY(rpmc_from_flashio(flashio_read(regions->chip, address, record, RECORD_HEADER_SIZE)));
    *size = rpmci_record_size(record);
    if (*size == 0 || *size > capacity || *size > regions->size)
        return RPMC_E_BAD_STATE;
    return rpmc_from_flashio(flashio_read(regions->chip, address + RECORD_HEADER_SIZE,
                                          record + RECORD_HEADER_SIZE, *size - RECORD_HEADER_SIZE));
}

/* Worn flash fails without a word, and the increment that follows gives up the other record. */
static enum rpmc_result verify(const struct flashio_chip *chip, uint32_t address,
                               const uint8_t *record, size_t size)
{
    uint8_t piece[VERIFY_PIECE];
    for (uint32_t done = 0; done < size; done += VERIFY_PIECE) {
        size_t length = size - done < VERIFY_PIECE ? size - done : VERIFY_PIECE;
        TRY(rpmc_from_flashio(flashio_read(chip, address + done, piece, length)));
        if (memcmp(piece, record + done, length) != 0)
            return RPMC_E_IGNORED;
    }
    return RPMC_OK;
}

static enum rpmc_result write_region(void *context, unsigned slot, const uint8_t *record,
                                     size_t size)
{
    const struct rpmc_state_regions *regions = context;
    const struct flashio_chip *chip = regions->chip;
    uint32_t address = regions->addresses[slot];
    uint32_t unit = chip->erase[0].size;
    for (uint32_t done = 0; done < size; done += unit)
        TRY(rpmc_from_flashio(flashio_erase(chip, address + done, unit)));
    TRY(rpmc_from_flashio(flashio_program(chip, address, record, size)));
    return verify(chip, address, record, size);
}

enum rpmc_result rpmc_state_in_flash(struct rpmc_state_storage *storage,
                                     struct rpmc_state_regions *regions)
{
    const struct flashio_chip *chip = regions->chip;
    uint32_t first = regions->addresses[0];
    uint32_t second = regions->addresses[1];
    uint32_t distance = first < second ? second - first : first - second;
    if (!chip->erase_types)
        return RPMC_E_UNSUPPORTED;
    uint32_t unit = chip->erase[0].size;
    if (regions->size < RPMC_STATE_OVERHEAD || distance < regions->size || first % unit ||
        second % unit || regions->size % unit)
        return RPMC_E_RANGE;
    TRY(rpmc_from_flashio(flashio_check_range(chip, first, regions->size)));
    TRY(rpmc_from_flashio(flashio_check_range(chip, second, regions->size)));
    *storage = (struct rpmc_state_storage){regions, regions->size, read_region, write_region};
    return RPMC_OK;
}
