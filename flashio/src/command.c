/* The command shapes that the rest of the core is made of. */
#include "internal.h"

#include <flashio/status.h>

enum flashio_result fio_query(const struct flashio_bus *bus, uint8_t opcode, uint8_t *data,
                              size_t length)
{
    struct flashio_op op = {.opcode = opcode, .max_hz = SAFE_HZ, .in = data, .length = length};
    return flashio_transfer(bus, &op);
}

enum flashio_result fio_command(const struct flashio_bus *bus, uint8_t opcode)
{
    return fio_query(bus, opcode, NULL, 0);
}

enum flashio_result fio_read_pieces(const struct flashio_bus *bus, struct flashio_op *op)
{
    for (size_t left = op->length; left > 0; left -= op->length) {
        op->length = bus->max_in ? fio_min(left, bus->max_in) : left;
        TRY(flashio_transfer(bus, op));
        op->address += (uint32_t)op->length;
        op->in += op->length;
    }
    return FLASHIO_OK;
}

enum flashio_result fio_read_area(const struct flashio_bus *bus, uint8_t opcode, uint32_t address,
                                  uint8_t *data, size_t length)
{
    struct flashio_op op = {.opcode = opcode,
                            .address_bytes = 3,
                            .address = address,
                            .dummy_clocks = 8,
                            .max_hz = SAFE_HZ,
                            .in = data,
                            .length = length};
    return fio_read_pieces(bus, &op);
}

enum flashio_result fio_wait(const struct flashio_bus *bus, uint32_t first_us, uint32_t limit_us,
                             uint8_t *status)
{
    struct flashio_op op = {
        .opcode = OP_READ_STATUS1, .max_hz = SAFE_HZ, .in = status, .length = 1};
    return flashio_poll(bus, &op, first_us, limit_us);
}

enum flashio_result fio_start_write(const struct flashio_bus *bus, const struct flashio_op *op)
{
    uint8_t status = 0;
    TRY(fio_command(bus, OP_WRITE_ENABLE));
    TRY(fio_query(bus, OP_READ_STATUS1, &status, 1));
    if ((status & (FLASHIO_SR_WEL | FLASHIO_SR_WIP)) != FLASHIO_SR_WEL)
        return FLASHIO_E_IGNORED;
    return flashio_transfer(bus, op);
}

enum flashio_result fio_finish_write(const struct flashio_bus *bus, uint32_t typical_us,
                                     uint32_t max_us)
{
    uint8_t status = 0;
    TRY(fio_wait(bus, typical_us / 2, max_us, &status));
    if (!(status & FLASHIO_SR_WEL))
        return FLASHIO_OK;
    /* Only a completed write clears WEL. Do not leave the chip armed for a stray command. */
    TRY(fio_command(bus, OP_WRITE_DISABLE));
    return FLASHIO_E_IGNORED;
}

enum flashio_result fio_program_pieces(const struct flashio_chip *chip, struct flashio_op *op)
{
    const struct flashio_timed_command *page = &chip->program;
    if (op->length && !op->out) /* some buses would send zeros */
        return FLASHIO_E_ARGUMENT;
    size_t header = 1U + op->address_bytes;
    size_t most = chip->bus->max_out > header ? chip->bus->max_out - header : page->size;
    for (size_t left = op->length; left > 0; left -= op->length) {
        op->length = fio_min(fio_min(left, most), page->size - op->address % page->size);
        TRY(fio_start_write(chip->bus, op));
        TRY(fio_finish_write(chip->bus, page->typical_us * (uint32_t)op->length / page->size,
                             page->max_us));
        op->address += (uint32_t)op->length;
        op->out += op->length;
    }
    return FLASHIO_OK;
}
