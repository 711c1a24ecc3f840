#include "internal.h"

#include <flashio/status.h>

#define ID_ATTEMPTS 4U

/* An ID counts when it is read twice: a chip in continuous-read mode answers once with data. */
static enum flashio_result read_id(const struct flashio_bus *bus, uint8_t *id)
{
    uint8_t again[FLASHIO_JEDEC_ID_SIZE];
    TRY(fio_query_ahead(bus, OP_JEDEC_ID, id, sizeof again));
    TRY(fio_query(bus, OP_JEDEC_ID, again, sizeof again));
    bool answered = id[0] != 0 && id[0] != 0xff && memcmp(id, again, sizeof again) == 0;
    return answered ? FLASHIO_OK : FLASHIO_E_NO_CHIP;
}

/* A chip that gives no ID is busy, asleep or absent. The wake command is sent only then, because
 * it also ends the high-performance mode of some parts. */
static enum flashio_result rouse(const struct flashio_bus *bus, uint32_t wake_us)
{
    uint8_t status = 0;
    TRY(fio_query(bus, OP_READ_STATUS1, &status, 1));
    if (status != 0xff && (status & FLASHIO_SR_WIP))
        return fio_wait(bus, 0, IDLE_LIMIT_US, &status);
    TRY(fio_command(bus, OP_WAKE));
    bus->delay_us(bus->context, wake_us);
    return FLASHIO_OK;
}

static enum flashio_result identify(const struct flashio_bus *bus, uint8_t *id)
{
    enum flashio_result result = read_id(bus, id);
    for (unsigned i = 0; result == FLASHIO_E_NO_CHIP && i < ID_ATTEMPTS; i++) {
        TRY(rouse(bus, WAKE_US << (2 * i)));
        result = read_id(bus, id);
    }
    return result;
}

static enum flashio_result read_sfdp(const void *bus, uint32_t address, uint8_t *data,
                                     size_t length, bool more)
{
    struct flashio_op op = fio_area_read(OP_SFDP, address, data, length);
    op.more = more;
    return fio_read_pieces(bus, &op);
}

/* In one piece, since the ID can only be read from its start. */
static enum flashio_result read_unique_id(struct flashio_chip *chip)
{
    struct flashio_op op = fio_area_read(OP_UNIQUE_ID, 0, chip->unique_id, FLASHIO_MAX_UNIQUE_ID);
    TRY(flashio_transfer(chip->bus, &op));
    chip->unique_id_size = FLASHIO_MAX_UNIQUE_ID;
    return FLASHIO_OK;
}

static void adopt_os_array(struct flashio_chip *chip)
{
    const struct flashio_os_array *array = fio_os_array(chip);
    if (!array)
        return;
    chip->size = chip->reach = array->size;
    chip->program.size = 256;
    chip->erase[0].size = array->erase_size;
    chip->erase_types = 1;
}

enum flashio_result flashio_probe(struct flashio_chip *chip, const struct flashio_bus *bus,
                                  const struct flashio_part *part)
{
    bool any_chip = part == &fio_jesd260;
    if (any_chip)
        part = NULL;
    memset(chip, 0, sizeof *chip);
    chip->bus = bus;
    TRY(identify(bus, chip->jedec_id));
    if (part && memcmp(part->jedec_id, chip->jedec_id, FLASHIO_JEDEC_ID_SIZE) != 0)
        return FLASHIO_E_WRONG_PART;
    enum flashio_result sfdp = fio_sfdp_parse(chip, read_sfdp, bus);
    if (sfdp != FLASHIO_OK && sfdp != FLASHIO_E_BAD_SFDP)
        return sfdp;
    chip->rpmc_is_vouched = any_chip && !chip->rpmc.counters;
    if (chip->rpmc_is_vouched && chip->jedec_id[0] == MAKER_ATMEL)
        return FLASHIO_E_WRONG_PART;
    if (any_chip)
        fio_vouch_for_rpmc(chip);

    const struct flashio_part *known =
        part ? part : fio_part_match(chip->jedec_id, chip->rpmc.counters != 0);
    if (known)
        fio_part_apply(chip, known, part != NULL);
    adopt_os_array(chip);
    return known && (known->flags & PART_UNIQUE_ID) ? read_unique_id(chip) : FLASHIO_OK;
}

enum flashio_result flashio_probe_again(struct flashio_chip *again, const struct flashio_chip *chip)
{
    return flashio_probe(again, chip->bus, chip->rpmc_is_vouched ? &fio_jesd260 : chip->part);
}

enum flashio_result flashio_assume(struct flashio_chip *chip, const struct flashio_bus *bus,
                                   const struct flashio_part *part)
{
    if (!bus || !part || part == &fio_jesd260)
        return FLASHIO_E_ARGUMENT;
    memset(chip, 0, sizeof *chip);
    chip->bus = bus;
    memcpy(chip->jedec_id, part->jedec_id, FLASHIO_JEDEC_ID_SIZE);
    fio_part_apply(chip, part, true);
    return FLASHIO_OK;
}
