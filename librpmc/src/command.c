#include "internal.h"

#define READ_STATUS_REGISTER 0x05

/* The quickest command typically takes this long. The SFDP delays are far longer than typical,
 * and only hints, so polling starts here and slows down as time passes. */
#define FIRST_POLL_US 100U

/* On a bus that queues, an answer of "still busy" costs a whole round trip. There the first poll
 * leaves time for a typical command, and for a typical Write Root Key. */
#define QUEUED_POLL_US 500U
#define QUEUED_KEY_POLL_US 3500U

/* More than the 300 ms that the datasheet allows an increment. */
#define MARGIN_US 1000000U
#define MAX_WAIT_US 9000000U

enum rpmc_result rpmc_check_counter(const struct flashio_chip *chip, unsigned counter)
{
    if (!chip->rpmc.counters)
        return RPMC_E_NO_RPMC;
    return counter < chip->rpmc.counters ? RPMC_OK : RPMC_E_NO_COUNTER;
}

static struct flashio_op op2(const struct flashio_chip *chip, uint8_t *reply, size_t size)
{
    return (struct flashio_op){.opcode = chip->rpmc.op2,
                               .dummy_clocks = 8,
                               .max_hz = chip->rpmc.max_hz,
                               .in = reply,
                               .length = size};
}

enum rpmc_result rpmc_receive(const struct flashio_chip *chip, uint8_t *reply, size_t size)
{
    TRY(rpmc_check_counter(chip, 0));
    if (size == 0 || size > RPMC_REPLY_SIZE)
        return RPMC_E_ARGUMENT;
    struct flashio_op op = op2(chip, reply, size);
    TRY(rpmc_from_flashio(flashio_transfer(chip->bus, &op)));
    if (chip->rpmc.polls_status) /* on such a chip the bit has no meaning */
        reply[0] &= (uint8_t)~RPMC_STATUS_BUSY;
    return RPMC_OK;
}

static uint32_t first_poll_us(const struct flashio_bus *bus, bool writes_key)
{
    if (!bus->queues)
        return FIRST_POLL_US;
    return writes_key ? QUEUED_KEY_POLL_US : QUEUED_POLL_US;
}

static enum rpmc_result await_status(const struct flashio_chip *chip, uint32_t first_us,
                                     uint8_t *status)
{
    uint32_t limit_us = chip->rpmc.write_long_delay_us + MARGIN_US;
    if (limit_us > MAX_WAIT_US)
        limit_us = MAX_WAIT_US;
    struct flashio_op poll = op2(chip, status, 1);
    if (!chip->rpmc.polls_status) {
        TRY(rpmc_from_flashio(flashio_poll(chip->bus, &poll, first_us, limit_us)));
        if (*status != 0)
            return RPMC_OK;
        /* Without an SFDP table the polling method is a guess, so try WIP too. */
        limit_us = MARGIN_US;
    }
    poll.opcode = READ_STATUS_REGISTER;
    poll.dummy_clocks = 0;
    TRY(rpmc_from_flashio(flashio_poll(chip->bus, &poll, first_us, limit_us)));
    return rpmc_receive(chip, status, 1);
}

enum rpmc_result rpmc_send(const struct flashio_chip *chip, const struct rpmc_frame *frame)
{
    uint8_t status = 0;
    TRY(rpmc_check_counter(chip, 0));
    if (!chip->bus || frame->size < 2 || frame->size > RPMC_MAX_FRAME ||
        frame->bytes[0] != chip->rpmc.op1)
        return RPMC_E_ARGUMENT;
    /* A command whose proof cannot be read back must not be sent. */
    if (chip->bus->max_in && chip->bus->max_in < RPMC_REPLY_SIZE)
        return RPMC_E_TOO_LONG;
    struct flashio_op op = {.opcode = frame->bytes[0],
                            .more = chip->bus->queues, /* the first poll brings word of both */
                            .secret = frame->bytes[1] == RPMC_WRITE_ROOT_KEY,
                            .max_hz = chip->rpmc.max_hz,
                            .out = frame->bytes + 1,
                            .length = frame->size - 1};
    TRY(rpmc_from_flashio(flashio_transfer(chip->bus, &op)));
    TRY(await_status(chip, first_poll_us(chip->bus, op.secret), &status));
    return rpmc_status_result(status, (enum rpmc_command)frame->bytes[1]);
}
