#include "world.h"

static enum flashio_result transfer(void *context, const struct flashio_op *op)
{
    (void)context;
    if (op->out)
        inspect(op->out, op->length);
    if (any_bool()) /* it may fail without having written anything */
        return any_flashio_failure();
    if (op->in)
        fill(op->in, op->length);
    return any_bool() ? any_flashio_failure() : FLASHIO_OK;
}

static void delay_us(void *context, uint32_t microseconds)
{
    (void)context;
    (void)microseconds;
}

static uint32_t now_us(void *context)
{
    (void)context;
    return any_u32();
}

const struct flashio_chip *any_chip(void)
{
    static struct flashio_bus bus;
    static struct flashio_chip chip;
    bus = (struct flashio_bus){.struct_size = sizeof bus,
                               .transfer = transfer,
                               .delay_us = delay_us,
                               .now_us = any_bool() ? now_us : NULL,
                               .max_out = any_u32(),
                               .max_in = any_u32(),
                               .queues = (uint8_t)any_u32()};
    chip.bus = &bus;
    fill(chip.jedec_id, sizeof chip.jedec_id);
    fill(chip.unique_id, sizeof chip.unique_id);
    chip.unique_id_size = (uint8_t)any_between(0, FLASHIO_MAX_UNIQUE_ID);
    chip.rpmc = (struct flashio_rpmc){.counters = (uint8_t)any_u32(),
                                      .op1 = (uint8_t)any_u32(),
                                      .op2 = (uint8_t)any_u32(),
                                      .polls_status = any_bool(),
                                      .update_rate_s = any_u32(),
                                      .read_delay_us = any_u32(),
                                      .write_short_delay_us = any_u32(),
                                      .write_long_delay_us = any_u32(),
                                      .max_hz = any_u32()};
    return &chip;
}
