/* Programming, a page or less at a time. */
#include "internal.h"

#include <flashio/status.h>

#define WRITE_BITS (FLASHIO_SR_WEL | FLASHIO_SR_WIP)

/* Returns how many of `left` bytes fit into the page and the bus. */
static size_t piece_size(const struct flashio_chip *chip, const struct flashio_op *op, size_t left)
{
    size_t header = 1U + op->address_bytes;
    size_t size = fio_min(left, chip->program.size - op->address % chip->program.size);
    return chip->bus->max_out > header ? fio_min(size, chip->bus->max_out - header) : size;
}

static uint32_t typical_us(const struct flashio_chip *chip, const struct flashio_op *op)
{
    return chip->program.typical_us * (uint32_t)op->length / chip->program.size;
}

static void move_on(struct flashio_op *op)
{
    op->address += (uint32_t)op->length;
    op->out += op->length;
}

enum flashio_result fio_program_pieces(const struct flashio_chip *chip, struct flashio_op *op)
{
    if (op->length && !op->out) /* some buses would send zeros */
        return FLASHIO_E_ARGUMENT;
    for (size_t left = op->length; left > 0; left -= op->length) {
        op->length = piece_size(chip, op, left);
        enum flashio_result result = fio_start_write(chip->bus, op);
        while (fio_shorten(op, result))
            result = fio_start_write(chip->bus, op);
        TRY(result);
        TRY(fio_finish_write(chip->bus, typical_us(chip, op), chip->program.max_us));
        move_on(op);
    }
    return FLASHIO_OK;
}

/* The status register on either side of a Write Enable. */
struct statuses {
    uint8_t before;
    uint8_t armed;
};

/* Sends a piece with one wait. If `armed` shows that the chip was not ready, it has ignored it. */
static enum flashio_result send_piece(const struct flashio_bus *bus, const struct flashio_op *op,
                                      struct statuses *seen)
{
    TRY(fio_query_ahead(bus, OP_READ_STATUS1, &seen->before, 1));
    TRY(fio_query_ahead(bus, OP_WRITE_ENABLE, NULL, 0));
    TRY(fio_query_ahead(bus, OP_READ_STATUS1, &seen->armed, 1));
    return flashio_transfer(bus, op);
}

enum flashio_result fio_program_stream(const struct flashio_chip *chip, struct flashio_op *op)
{
    const struct flashio_bus *bus = chip->bus;
    uint32_t max_us = chip->program.max_us;
    uint32_t pause_us = chip->program.typical_us / 2; /* the round trip adds to it */
    bool is_running = false;                          /* the piece before is not yet seen to end */
    if (op->length && !op->out)
        return FLASHIO_E_ARGUMENT;
    if (bus->max_out && bus->max_out <= 1U + op->address_bytes)
        return FLASHIO_E_TOO_LONG;
    for (size_t left = op->length; left > 0;) {
        struct statuses seen = {0};
        op->length = piece_size(chip, op, left);
        if (is_running)
            bus->delay_us(bus->context, pause_us);
        TRY(send_piece(bus, op, &seen));
        /* WEL stays set if the piece before was ignored. Both reads must show an idle chip. */
        bool was_ready = !(seen.before & (is_running ? WRITE_BITS : FLASHIO_SR_WIP));
        if (was_ready && (seen.armed & WRITE_BITS) == FLASHIO_SR_WEL) {
            is_running = true;
            left -= op->length;
            move_on(op);
            continue;
        }
        TRY(fio_finish_write(bus, 0, max_us));
        if (!is_running || !(seen.before & FLASHIO_SR_WIP))
            return FLASHIO_E_IGNORED;
        /* It came too early. Send it again, which does no harm, and give the next ones longer. */
        is_running = false;
        pause_us = (uint32_t)fio_min(2 * (size_t)pause_us + 1, max_us);
    }
    return is_running ? fio_finish_write(bus, 2 * pause_us, max_us) : FLASHIO_OK;
}
