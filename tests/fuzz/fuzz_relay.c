/* The input's first byte chooses the chip, the next two are the opcodes that its SFDP names, and
 * the rest is what a client sends to the relay. */
#include "fuzz.h"

#include <flashio/relay.h>
#include <flashio/sim.h>

static struct flashsim *sim;
static struct flashio_chip chip;

struct input {
    const uint8_t *bytes;
    size_t size;
};

static enum flashio_result take_byte(void *context, uint8_t *byte)
{
    struct input *input = context;
    if (input->size == 0)
        return FLASHIO_E_BUS;
    input->size--;
    *byte = *input->bytes++;
    return FLASHIO_OK;
}

static enum flashio_result check_answer(void *context, const uint8_t *bytes, size_t length)
{
    (void)context;
    REQUIRE(bytes[0] == 0x06 ? length <= 50 : bytes[0] == 0x15 && length <= 2);
    return FLASHIO_OK;
}

static enum flashio_result check_transfer(void *context, const struct flashio_op *op)
{
    if (op->opcode == 0x9b || op->opcode == 0x96)
        REQUIRE(chip.rpmc.counters && chip.rpmc.op1 == 0x9b && chip.rpmc.op2 == 0x96);
    else if (op->opcode == 0x4b)
        REQUIRE(chip.unique_id_size && op->address == 0);
    else
        REQUIRE(op->opcode == 0x9f || op->opcode == 0x05 || op->opcode == 0x5a ||
                op->opcode == 0xab);
    REQUIRE(!op->out || (op->opcode == 0x9b && op->out[0] < 4));
    REQUIRE(op->secret == (op->out && op->out[0] == 0));
    return flashsim_bus(sim)->transfer(context, op);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size < 3)
        return 0;
    const struct flashsim_config config = {.struct_size = sizeof config,
                                           .part = flashio_part_name(flashio_part_at(data[0] % 5U)),
                                           .timing = (data[0] & 0x80) ? FLASHSIM_TYPICAL
                                                                      : FLASHSIM_INSTANT,
                                           .op1 = data[1],
                                           .op2 = data[2],
                                           .size = 65536};
    struct input input = {data + 3, size - 3};
    const struct flashio_stream stream = {sizeof stream, &input, take_byte, check_answer, 16};
    REQUIRE(flashsim_open(&sim, &config, NULL) == FLASHIO_OK);
    struct flashio_bus bus = *flashsim_bus(sim);
    if (flashio_probe(&chip, &bus, NULL) == FLASHIO_OK) {
        bus.transfer = check_transfer;
        while (flashio_relay_step(&chip, &stream) == FLASHIO_OK) {
        }
        REQUIRE(input.size == 0);
    }
    const struct flashsim_stats *stats = flashsim_stats(sim);
    REQUIRE(stats->programs + stats->erases + stats->status_writes == 0);
    flashsim_close(sim);
    return 0;
}
