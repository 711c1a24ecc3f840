#include "internal.h"

static size_t header_size(const struct flashio_op *op)
{
    size_t lanes = op->command_lanes ? op->command_lanes : 1U;
    return 1U + op->address_bytes + op->dummy_clocks * lanes / 8U;
}

enum flashio_result flashio_transfer(const struct flashio_bus *bus, const struct flashio_op *op)
{
    if (!bus || !FLASHIO_HAS_MEMBER(struct flashio_bus, bus, write_lanes) || !bus->transfer ||
        !bus->delay_us || op->address_bytes > 4 || header_size(op) > FLASHIO_MAX_HEADER)
        return FLASHIO_E_ARGUMENT;
    if (bus->max_out && header_size(op) + (op->out ? op->length : 0) > bus->max_out)
        return FLASHIO_E_TOO_LONG;
    if (bus->max_in && op->in && op->length > bus->max_in)
        return FLASHIO_E_TOO_LONG;
    return bus->transfer(bus->context, op);
}

size_t flashio_op_header(const struct flashio_op *op, uint8_t header[FLASHIO_MAX_HEADER])
{
    memset(header, 0xff, FLASHIO_MAX_HEADER);
    header[0] = op->opcode;
    uint32_t address = op->address;
    for (unsigned i = op->address_bytes; i > 0; i--, address >>= 8)
        header[i] = (uint8_t)address;
    return header_size(op);
}

static uint32_t now(const struct flashio_bus *bus)
{
    return bus->now_us ? bus->now_us(bus->context) : 0;
}

enum flashio_result flashio_poll(const struct flashio_bus *bus, const struct flashio_op *op,
                                 uint32_t first_us, uint32_t limit_us)
{
    if (!bus || !bus->delay_us)
        return FLASHIO_E_ARGUMENT;
    uint32_t start = now(bus);
    uint32_t waited = 0;
    for (uint32_t pause = first_us;; pause = waited / 16U + 1U) {
        if (pause)
            bus->delay_us(bus->context, pause);
        /* The time is taken before the read, so that being descheduled is never a time-out. The
         * delays count too, so that a clock that stands still cannot hang the loop. */
        uint32_t elapsed = now(bus) - start;
        waited = waited + pause < waited ? UINT32_MAX : waited + pause;
        if (elapsed > waited)
            waited = elapsed;
        TRY(flashio_transfer(bus, op));
        if (!(op->in[0] & 1U))
            return FLASHIO_OK;
        if (waited >= limit_us)
            return op->in[0] == 0xff ? FLASHIO_E_NO_CHIP : FLASHIO_E_TIMEOUT;
    }
}
