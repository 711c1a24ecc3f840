#include "internal.h"

#include <flashio/array.h>
#include <flashio/protect.h>

/* QE is read each time: a reset or another bus user may have cleared it. */
static enum flashio_result can_use_quad(const struct flashio_chip *chip, uint8_t bus_lanes,
                                        uint8_t opcode, bool *quad)
{
    uint8_t status = 0;
    *quad = bus_lanes >= 4 && opcode;
    if (!*quad || !chip->quad_enable_opcode)
        return FLASHIO_OK;
    TRY(fio_query(chip->bus, chip->quad_enable_opcode, &status, 1));
    *quad = (status & chip->quad_enable_mask) != 0;
    return FLASHIO_OK;
}

enum flashio_result flashio_read(const struct flashio_chip *chip, uint32_t address, uint8_t *data,
                                 size_t length)
{
    const struct flashio_os_array *array = fio_os_array(chip);
    struct fio_addressing addressing;
    bool quad = false;
    TRY(flashio_check_range(chip, address, length));
    if (array)
        return array->read(array->context, address, data, length);
    TRY(flashio_wait(chip, IDLE_LIMIT_US)); /* a busy chip would seem to be erased */
    TRY(can_use_quad(chip, chip->bus->read_lanes, chip->read[2].opcode, &quad));
    unsigned width = chip->bus->read_lanes >= 2 && chip->read[1].opcode ? 1 : 0;
    if (quad)
        width = 2;
    TRY(fio_addressing_enter(chip, &addressing));
    struct flashio_op op = {.opcode = chip->read[width].opcode,
                            .address_bytes = addressing.bytes,
                            .address = address,
                            .dummy_clocks = chip->read[width].dummy_clocks,
                            .data_lanes = (uint8_t)(1U << width),
                            .max_hz = quad ? chip->max_quad_hz : chip->max_hz,
                            .in = data,
                            .length = length};
    return fio_addressing_leave(chip, &addressing, fio_read_pieces(chip->bus, &op));
}

static enum flashio_result check_writable(const struct flashio_chip *chip, uint32_t address,
                                          size_t length)
{
    uint32_t status = 0;
    bool is_protected = false;
    TRY(flashio_check_range(chip, address, length));
    TRY(fio_await_writable(chip, &status));
    if (fio_knows_protection(chip))
        TRY(flashio_protect_test(chip, (struct flashio_range){address, (uint32_t)length},
                                 &is_protected));
    return is_protected ? FLASHIO_E_PROTECTED : FLASHIO_OK;
}

enum flashio_result fio_program(const struct flashio_chip *chip, uint32_t address,
                                const uint8_t *data, size_t length)
{
    const struct flashio_os_array *array = fio_os_array(chip);
    struct fio_addressing addressing;
    bool quad = false;
    if (array)
        return array->program(array->context, address, data, length);
    TRY(can_use_quad(chip, chip->bus->write_lanes, chip->quad_program_opcode, &quad));
    TRY(fio_addressing_enter(chip, &addressing));
    struct flashio_op op = {.opcode = quad ? chip->quad_program_opcode : chip->program.opcode,
                            .address_bytes = addressing.bytes,
                            .address = address,
                            .data_lanes = quad ? 4 : 1,
                            .max_hz = quad ? chip->max_quad_hz : chip->max_hz,
                            .out = data,
                            .length = length};
    enum flashio_result result =
        fio_queues(chip->bus) ? fio_program_stream(chip, &op) : fio_program_pieces(chip, &op);
    return fio_addressing_leave(chip, &addressing, result);
}

enum flashio_result flashio_program(const struct flashio_chip *chip, uint32_t address,
                                    const uint8_t *data, size_t length)
{
    TRY(check_writable(chip, address, length));
    return fio_program(chip, address, data, length);
}

static const struct flashio_timed_command *find_erase(const struct flashio_chip *chip,
                                                      uint32_t size)
{
    for (unsigned i = 0; i < chip->erase_types; i++)
        if (chip->erase[i].size == size)
            return &chip->erase[i];
    return NULL;
}

static enum flashio_result start_erase(const struct flashio_chip *chip, uint8_t opcode,
                                       uint8_t address_bytes, uint32_t address)
{
    struct flashio_op op = {.opcode = opcode,
                            .address_bytes = opcode == OP_ERASE_CHIP ? 0 : address_bytes,
                            .address = address,
                            .max_hz = SAFE_HZ};
    return fio_start_write(chip->bus, &op);
}

static enum flashio_result erase_unit(const struct flashio_chip *chip, uint32_t address,
                                      uint32_t size, bool wait)
{
    const struct flashio_timed_command *erase = find_erase(chip, size);
    const struct flashio_os_array *array = fio_os_array(chip);
    struct fio_addressing addressing;
    if (!chip->erase_types)
        return FLASHIO_E_UNSUPPORTED;
    if (!erase || address % size != 0)
        return FLASHIO_E_RANGE;
    TRY(check_writable(chip, address, size));
    if (array)
        return array->erase(array->context, address);
    if (!wait) {
        TRY(fio_addressing_read(chip, &addressing));
        return addressing.bank ? FLASHIO_E_ADDRESSING
                               : start_erase(chip, erase->opcode, addressing.bytes, address);
    }
    TRY(fio_addressing_enter(chip, &addressing));
    enum flashio_result result = start_erase(chip, erase->opcode, addressing.bytes, address);
    if (result == FLASHIO_OK)
        result = fio_finish_write(chip->bus, erase->typical_us, erase->max_us);
    return fio_addressing_leave(chip, &addressing, result);
}

enum flashio_result flashio_erase_start(const struct flashio_chip *chip, uint32_t address,
                                        uint32_t size)
{
    return erase_unit(chip, address, size, false);
}

enum flashio_result flashio_erase(const struct flashio_chip *chip, uint32_t address, uint32_t size)
{
    return erase_unit(chip, address, size, true);
}
