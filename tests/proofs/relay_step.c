/* flashio_relay_step, between a client and a bus that both send anything. */
#include "model/world.h"

#include <flashio/relay.h>

/* The client falls silent after a command, two lengths, and a frame two bytes too long. */
#define MOST_SENT (1U + 6U + 66U)
#define MOST_RECEIVED 49U

static unsigned sent;
static bool reached_chip;

static enum flashio_result receive(void *context, uint8_t *byte)
{
    (void)context;
    *byte = (uint8_t)any_u32();
    return ++sent <= MOST_SENT ? any_flashio_result() : FLASHIO_E_TIMEOUT;
}

static enum flashio_result send(void *context, const uint8_t *bytes, size_t length)
{
    (void)context;
    CHECK(length <= 1 + MOST_RECEIVED);
    inspect(bytes, length);
    return any_flashio_result();
}

static enum flashio_result transfer(void *context, const struct flashio_op *op)
{
    (void)context;
    reached_chip = true;
    if (op->out)
        inspect(op->out, op->length);
    if (op->in) {
        CHECK(op->length <= MOST_RECEIVED);
        fill(op->in, MOST_RECEIVED);
    }
    return any_flashio_result();
}

static void delay_us(void *context, uint32_t microseconds)
{
    (void)context;
    (void)microseconds;
}

/* The real one is a loop without a small bound, which counter_read.c covers. */
enum flashio_result model_flashio_poll(const struct flashio_bus *bus, const struct flashio_op *op,
                                       uint32_t first_us, uint32_t limit_us)
{
    (void)first_us;
    (void)limit_us;
    CHECK(bus && !op->out && op->length == 1);
    op->in[0] = (uint8_t)any_u32();
    return any_flashio_result();
}

int main(void)
{
    const struct flashio_bus bus = {.struct_size = sizeof bus,
                                    .transfer = transfer,
                                    .delay_us = delay_us,
                                    .max_out = any_u32(),
                                    .max_in = any_u32()};
    const struct flashio_stream stream = {sizeof stream, NULL, receive, send, (uint16_t)any_u32()};
    struct flashio_chip chip;
    fill((uint8_t *)&chip, sizeof chip);
    chip.bus = &bus;
    POSSIBLE(flashio_relay_step(&chip, &stream) == FLASHIO_OK && reached_chip);
}
