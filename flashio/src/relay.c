/* The serprog side of a relay. relay_filter.c decides what may reach the chip. */
#include "internal.h"
#include "relay_filter.h"
#include "serprog_protocol.h"

#include <flashio/relay.h>

#define FIRST_POLL_US 100U

/* More than any RPMC command should take, and less than a client waits for an answer. */
#define BUSY_LIMIT_US 1000000U

/* One command's data, and its answer, which is a refusal until something else is put there. */
struct exchange {
    uint8_t frame[RELAY_MAX_SENT];
    uint8_t answer[1 + RELAY_MAX_RECEIVED];
    size_t answer_size;
};

/* Receives `count` bytes, and keeps as many of them as there is `room` for. */
static enum flashio_result receive(const struct flashio_stream *stream, uint8_t *bytes, size_t room,
                                   size_t count)
{
    for (size_t i = 0; i < count; i++) {
        uint8_t dropped = 0;
        TRY(stream->receive(stream->context, i < room ? &bytes[i] : &dropped));
    }
    return FLASHIO_OK;
}

/* Accepts the command, with an answer of `size` bytes. Returns where those go. */
static uint8_t *acknowledge(struct exchange *exchange, size_t size)
{
    exchange->answer[0] = SERPROG_ACK;
    exchange->answer_size = 1 + size;
    return exchange->answer + 1;
}

static void answer_number(struct exchange *exchange, size_t size, size_t value)
{
    serprog_put(acknowledge(exchange, size), size, (uint32_t)value);
}

/* Waiting here saves the client a round trip for each poll. A chip without an SFDP table may show
 * that it is busy in either place. If it stays busy, the client's own poll finds that out. */
static enum flashio_result await_idle(const struct flashio_chip *chip)
{
    uint8_t status = 0;
    const struct flashio_op op2 = {
        .opcode = RELAY_OP2, .dummy_clocks = 8, .max_hz = SAFE_HZ, .in = &status, .length = 1};
    enum flashio_result result = FLASHIO_OK;
    if (!chip->rpmc.polls_status)
        result = flashio_poll(chip->bus, &op2, FIRST_POLL_US, BUSY_LIMIT_US);
    if (result == FLASHIO_OK)
        result = fio_wait(chip->bus, 0, BUSY_LIMIT_US, &status);
    return result == FLASHIO_E_TIMEOUT || result == FLASHIO_E_NO_CHIP ? FLASHIO_OK : result;
}

static enum flashio_result pass_on(const struct flashio_chip *chip, struct exchange *exchange,
                                   size_t sent, size_t received)
{
    struct flashio_op op;
    if (!fio_relay_parse(exchange->frame, sent, received, &op) || !fio_relay_suits(chip, &op))
        return FLASHIO_E_UNSUPPORTED;
    if (received)
        op.in = exchange->answer + 1;
    TRY(flashio_transfer(chip->bus, &op));
    return op.opcode == RELAY_OP1 ? await_idle(chip) : FLASHIO_OK;
}

/* A frame that is too long is still received whole, so that its rest is not taken for commands. */
static enum flashio_result run_spi(const struct flashio_chip *chip,
                                   const struct flashio_stream *stream, struct exchange *exchange)
{
    uint8_t lengths[6] = {0};
    TRY(receive(stream, lengths, sizeof lengths, sizeof lengths));
    size_t sent = serprog_get(lengths, 3);
    size_t received = serprog_get(lengths + 3, 3);
    TRY(receive(stream, exchange->frame, sizeof exchange->frame, sent));
    if (pass_on(chip, exchange, sent, received) == FLASHIO_OK)
        acknowledge(exchange, received);
    return FLASHIO_OK;
}

static enum flashio_result run_set_bus(const struct flashio_stream *stream,
                                       struct exchange *exchange)
{
    uint8_t buses = 0;
    TRY(stream->receive(stream->context, &buses));
    if (buses & SERPROG_BUS_SPI)
        acknowledge(exchange, 0);
    return FLASHIO_OK;
}

static void answer_command_map(struct exchange *exchange)
{
    static const uint8_t commands[] = {
        SERPROG_NOP,           SERPROG_VERSION,   SERPROG_COMMAND_MAP, SERPROG_NAME,
        SERPROG_SERIAL_BUFFER, SERPROG_BUS_TYPES, SERPROG_MAX_WRITE,   SERPROG_SYNC,
        SERPROG_MAX_READ,      SERPROG_SET_BUS,   SERPROG_SPI};
    uint8_t *map = acknowledge(exchange, SERPROG_MAP_SIZE);
    for (size_t i = 0; i < sizeof commands; i++)
        map[commands[i] / 8] |= (uint8_t)(1U << commands[i] % 8);
}

static size_t lower_limit(size_t ours, size_t of_bus)
{
    return of_bus ? fio_min(ours, of_bus) : ours;
}

static void run_query(const struct flashio_bus *bus, const struct flashio_stream *stream,
                      struct exchange *exchange, uint8_t command)
{
    switch (command) {
    case SERPROG_NOP:
        acknowledge(exchange, 0);
        break;
    case SERPROG_VERSION:
        answer_number(exchange, 2, 1);
        break;
    case SERPROG_COMMAND_MAP:
        answer_command_map(exchange);
        break;
    case SERPROG_NAME:
        memcpy(acknowledge(exchange, SERPROG_NAME_SIZE), RELAY_NAME, sizeof RELAY_NAME);
        break;
    case SERPROG_SERIAL_BUFFER:
        answer_number(exchange, 2, stream->buffer_size);
        break;
    case SERPROG_BUS_TYPES:
        answer_number(exchange, 1, SERPROG_BUS_SPI);
        break;
    case SERPROG_MAX_WRITE:
        answer_number(exchange, 3, lower_limit(RELAY_MAX_SENT, bus->max_out));
        break;
    case SERPROG_MAX_READ:
        answer_number(exchange, 3, lower_limit(RELAY_MAX_RECEIVED, bus->max_in));
        break;
    case SERPROG_SYNC: /* its answer is a refusal and an acknowledgement */
        exchange->answer[1] = SERPROG_ACK;
        exchange->answer_size = 2;
        break;
    default:
        break;
    }
}

static enum flashio_result run(const struct flashio_chip *chip, const struct flashio_stream *stream,
                               struct exchange *exchange)
{
    uint8_t command = 0;
    TRY(stream->receive(stream->context, &command));
    if (command == SERPROG_SPI)
        TRY(run_spi(chip, stream, exchange));
    else if (command == SERPROG_SET_BUS)
        TRY(run_set_bus(stream, exchange));
    else
        run_query(chip->bus, stream, exchange, command);
    return stream->send(stream->context, exchange->answer, exchange->answer_size);
}

/* The frame may hold a root key, and a compiler may leave out a memset of what is not read again.
 */
static void wipe_frame(struct exchange *exchange)
{
    volatile uint8_t *frame = exchange->frame;
    for (size_t i = 0; i < sizeof exchange->frame; i++)
        frame[i] = 0;
}

enum flashio_result flashio_relay_step(const struct flashio_chip *chip,
                                       const struct flashio_stream *stream)
{
    struct exchange exchange = {.answer = {SERPROG_NAK}, .answer_size = 1};
    if (!chip->bus || !FLASHIO_HAS_MEMBER(struct flashio_stream, stream, buffer_size) ||
        !stream->receive || !stream->send || stream->buffer_size < SERPROG_LEAST_BUFFER)
        return FLASHIO_E_ARGUMENT;
    enum flashio_result result = run(chip, stream, &exchange);
    wipe_frame(&exchange);
    return result;
}
