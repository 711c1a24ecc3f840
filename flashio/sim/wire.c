/* The four IO lines, clock by clock. Host and chip may disagree about the number of lanes or of
 * dummy clocks, and then each sees what real pins would show. */
#include "chip.h"

#define IDLE_LINES 0xfU

bool fsim_wire_ended(struct wire *wire)
{
    while (wire->phase != wire->end && wire->bit == wire->phase->length * 8) {
        if (wire->phase->out)
            wire->sent_bits += wire->bit;
        wire->phase++;
        wire->bit = 0;
    }
    return wire->phase == wire->end;
}

static uint8_t sent_byte(const struct wire *wire)
{
    size_t index = wire->bit / 8;
    uint8_t byte = wire->phase->out[index];
    if (wire->flipped_bit / 8 == wire->sent_bits / 8 + index)
        byte ^= (uint8_t)(0x80U >> wire->flipped_bit % 8);
    return byte;
}

/* One clock: the chip drives `lines`, and gets back what the host drives. On a single lane the
 * host sends on IO0 and receives on IO1. */
static unsigned tick(struct wire *wire, unsigned lines)
{
    const struct flashsim_phase *phase = wire->phase;
    unsigned mask = (1U << phase->lanes) - 1;
    unsigned shift = 8U - phase->lanes - (unsigned)(wire->bit % 8);
    unsigned from_host = IDLE_LINES;
    if (phase->out)
        from_host = (IDLE_LINES & ~mask) | ((unsigned)sent_byte(wire) >> shift & mask);
    if (phase->in) {
        uint8_t *byte = &phase->in[wire->bit / 8];
        unsigned seen = (phase->lanes == 1 ? lines >> 1 : lines) & mask;
        *byte = (uint8_t)((*byte & ~(mask << shift)) | seen << shift);
    }
    wire->bit += phase->lanes;
    return from_host;
}

static bool is_in_step(struct wire *wire, unsigned lanes)
{
    return !fsim_wire_ended(wire) && wire->phase->lanes == lanes && wire->bit % 8 == 0;
}

bool fsim_take(struct wire *wire, unsigned lanes, uint8_t *byte)
{
    if (is_in_step(wire, lanes) && wire->phase->out) {
        *byte = sent_byte(wire);
        wire->bit += 8;
        return true;
    }
    unsigned value = 0;
    for (unsigned bits = 0; bits < 8; bits += lanes) {
        if (fsim_wire_ended(wire))
            return false;
        value = value << lanes | (tick(wire, IDLE_LINES) & ((1U << lanes) - 1));
    }
    *byte = (uint8_t)value;
    return true;
}

bool fsim_skip(struct wire *wire, unsigned clocks)
{
    for (; clocks > 0 && !fsim_wire_ended(wire); clocks--)
        tick(wire, IDLE_LINES);
    return clocks == 0;
}

bool fsim_give(struct wire *wire, unsigned lanes, uint8_t byte)
{
    unsigned mask = (1U << lanes) - 1;
    for (unsigned left = 8; left > 0; left -= lanes) {
        unsigned bits = (unsigned)byte >> (left - lanes) & mask;
        if (fsim_wire_ended(wire))
            return false;
        tick(wire, lanes == 1 ? 0xdU | bits << 1 : (IDLE_LINES & ~mask) | bits);
    }
    return true;
}

bool fsim_give_inverse(struct wire *wire, unsigned lanes, const uint8_t *bytes, size_t count)
{
    size_t done = 0;
    if (is_in_step(wire, lanes) && wire->phase->in) {
        uint8_t *in = wire->phase->in + wire->bit / 8;
        size_t room = wire->phase->length - wire->bit / 8;
        for (; done < count && done < room; done++)
            in[done] = (uint8_t)~bytes[done];
        wire->bit += 8 * done;
    }
    for (; done < count; done++)
        if (!fsim_give(wire, lanes, (uint8_t)~bytes[done]))
            return false;
    return true;
}
