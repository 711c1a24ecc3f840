/* The command shapes that the rest of the core is made of. */
#include "internal.h"

#include <flashio/status.h>

/* No bus is so small that it refuses this much, unless it is of no use anyway. */
#define SHORTEST_PIECE 8U

static enum flashio_result query(const struct flashio_bus *bus, uint8_t opcode, uint8_t *data,
                                 size_t length, bool more)
{
    struct flashio_op op = {
        .opcode = opcode, .more = more, .max_hz = SAFE_HZ, .in = data, .length = length};
    return flashio_transfer(bus, &op);
}

enum flashio_result fio_query(const struct flashio_bus *bus, uint8_t opcode, uint8_t *data,
                              size_t length)
{
    return query(bus, opcode, data, length, false);
}

enum flashio_result fio_query_ahead(const struct flashio_bus *bus, uint8_t opcode, uint8_t *data,
                                    size_t length)
{
    return query(bus, opcode, data, length, fio_queues(bus));
}

enum flashio_result fio_command(const struct flashio_bus *bus, uint8_t opcode)
{
    return query(bus, opcode, NULL, 0, false);
}

/* To the next lower power of two, so that pieces keep to page boundaries. */
bool fio_shorten(struct flashio_op *op, enum flashio_result result)
{
    size_t shorter = SHORTEST_PIECE;
    if (result != FLASHIO_E_TOO_LONG || op->length <= shorter)
        return false;
    while (shorter < op->length - shorter)
        shorter *= 2;
    op->length = shorter;
    return true;
}

enum flashio_result fio_read_pieces(const struct flashio_bus *bus, struct flashio_op *op)
{
    bool more_after = op->more;
    size_t most = bus->max_in ? bus->max_in : op->length;
    for (size_t left = op->length; left > 0;) {
        op->length = fio_min(left, most);
        op->more = fio_queues(bus) && (op->length < left || more_after);
        enum flashio_result result = flashio_transfer(bus, op);
        if (fio_shorten(op, result)) {
            most = op->length;
            continue;
        }
        TRY(result);
        op->address += (uint32_t)op->length;
        op->in += op->length;
        left -= op->length;
    }
    return FLASHIO_OK;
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
    TRY(fio_query_ahead(bus, OP_WRITE_ENABLE, NULL, 0));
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
