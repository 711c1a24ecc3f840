/* The serprog client. */
#include "serprog.h"

#include "../src/relay_filter.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define SYNC_LIMIT_MS 7500U
#define MAX_SERIAL_READ 2048U
#define MAX_SOCKET_READ 16384U
#define SPI_PARAMETERS 6U
#define USB_PACKET 64U

struct serprog {
    struct channel channel;
    uint8_t commands[SERPROG_MAP_SIZE];
    uint32_t wanted_hz;
    uint32_t current_hz;
    bool is_serial;
    bool pins_driven;
    bool last_was_op1;
};

static bool supports(const struct serprog *s, enum serprog_command command)
{
    return s->commands[command / 8] >> (command % 8) & 1;
}

/* These two queue a command, if the programmer has it. */
static enum flashio_result set_byte(struct serprog *s, enum serprog_command command, uint8_t value)
{
    const uint8_t request[] = {(uint8_t)command, value};
    if (!supports(s, command))
        return FLASHIO_OK;
    return fio_channel_queue(&s->channel, request, sizeof request, (struct answer){0});
}

static enum flashio_result ask(struct serprog *s, enum serprog_command command, void *answer,
                               size_t size)
{
    const uint8_t request = (uint8_t)command;
    if (!supports(s, command))
        return FLASHIO_OK;
    return fio_channel_queue(&s->channel, &request, 1, (struct answer){answer, size, 0});
}

/* With no spispeed given, the programmer keeps its own clock: the protocol cannot ask for it. */
static enum flashio_result limit_clock(struct serprog *s, uint32_t max_hz)
{
    uint8_t request[5] = {SERPROG_SET_CLOCK};
    uint32_t hz = max_hz && max_hz < s->wanted_hz ? max_hz : s->wanted_hz;
    if (hz == s->current_hz)
        return FLASHIO_OK;
    serprog_put(request + 1, 4, hz);
    s->current_hz = hz;
    return fio_channel_queue(&s->channel, request, sizeof request, (struct answer){.padding = 4});
}

/* Some firmwares send no empty USB packet after a full one, and Linux then waits for more. So no
 * read may fill its last packet, whether the acknowledgement shares the packets or not. A TCP
 * server may be only a bridge to such a dongle. */
static size_t padding_for(size_t length)
{
    size_t padding = 0;
    while (length && (length + padding + 1) % USB_PACKET <= 1)
        padding++;
    return padding;
}

/* A relay's refusal gives no reason and ends the session, so it is foreseen here. */
static enum flashio_result check_relayed(const struct serprog *s, const uint8_t *frame, size_t sent,
                                         size_t received)
{
    struct flashio_op op;
    if (!s->channel.is_relay || fio_relay_parse(frame, sent, received, &op))
        return FLASHIO_OK;
    return fio_fail(s->channel.error, FLASHIO_E_UNSUPPORTED,
                    "a relay passes on only RPMC commands and what a probe needs, and not this "
                    "command %02Xh; use the board's own tools, or another programmer",
                    frame[0]);
}

static enum flashio_result queue_op(struct serprog *s, const struct flashio_op *op)
{
    uint8_t request[1 + SPI_PARAMETERS + FLASHIO_MAX_HEADER + SERPROG_LONGEST_WRITE] = {
        SERPROG_SPI};
    uint8_t *frame = request + 1 + SPI_PARAMETERS;
    size_t sent = op->out ? op->length : 0;
    size_t received = op->in ? op->length : 0;
    struct answer answer = {op->in, received, padding_for(received)};
    if (op->command_lanes > 1 || op->data_lanes > 1)
        return FLASHIO_E_UNSUPPORTED;
    if (sent > SERPROG_LONGEST_WRITE || received > MAX_SOCKET_READ)
        return FLASHIO_E_TOO_LONG;
    TRY(limit_clock(s, op->max_hz));
    size_t header = flashio_op_header(op, frame);
    if (sent)
        memcpy(frame + header, op->out, sent);
    serprog_put(request + 1, 3, (uint32_t)(header + sent));
    serprog_put(request + 4, 3, (uint32_t)(received + answer.padding));
    enum flashio_result result = check_relayed(s, frame, header + sent, received);
    if (result == FLASHIO_OK)
        result =
            fio_channel_queue(&s->channel, request, 1 + SPI_PARAMETERS + header + sent, answer);
    s->last_was_op1 = op->opcode == RELAY_OP1;
    explicit_bzero(frame, header + sent);
    return result;
}

static enum flashio_result transfer(void *context, const struct flashio_op *op)
{
    struct serprog *s = context;
    enum flashio_result result = queue_op(s, op);
    if (result != FLASHIO_OK || !op->more || !s->channel.window)
        TRY(fio_channel_settle(&s->channel));
    return result;
}

static void delay_us(void *context, uint32_t microseconds)
{
    struct serprog *s = context;
    /* A relay waits for the chip after an RPMC command, so the first poll can go out with that. */
    if (s->channel.is_relay && s->last_was_op1 && s->channel.unsent)
        return;
    if (fio_channel_flush(&s->channel) == FLASHIO_OK) /* else the next transfer tells */
        fio_delay_us(NULL, microseconds);
}

/* The STM32 firmwares take the rest of a USB packet for SPI data, and the CH552's loses it, though
 * they claim a buffer of 64 KiB. Their copies, under any name, lack two commands that others have.
 */
static bool overstates_buffer(const struct serprog *s, const char *name)
{
    return strcasestr(name, "stm32") || strcasestr(name, "vserprog") ||
           (s->is_serial && !supports(s, SERPROG_MAX_WRITE) && !supports(s, SERPROG_SET_PINS));
}

static enum flashio_result identify(struct serprog *s, const struct serprog_options *options)
{
    struct channel *channel = &s->channel;
    char name[SERPROG_NAME_SIZE + 1] = "";
    uint8_t buffer[2] = {0};
    uint8_t bus_types = SERPROG_BUS_SPI;
    channel->window = SERPROG_LEAST_BUFFER;
    TRY(ask(s, SERPROG_NAME, name, SERPROG_NAME_SIZE));
    TRY(ask(s, SERPROG_SERIAL_BUFFER, buffer, sizeof buffer));
    TRY(ask(s, SERPROG_BUS_TYPES, &bus_types, 1));
    TRY(fio_channel_settle(channel));
    channel->is_relay = strcmp(name, RELAY_NAME) == 0;
    channel->window = overstates_buffer(s, name) ? 0 : serprog_get(buffer, sizeof buffer);
    if (options->has_buffer)
        channel->window = options->buffer;
    if (!supports(s, SERPROG_SPI) || !(bus_types & SERPROG_BUS_SPI))
        return fio_fail(channel->error, FLASHIO_E_BUS,
                        "this programmer has no SPI bus; use another");
    if (s->wanted_hz && !supports(s, SERPROG_SET_CLOCK))
        return fio_fail(channel->error, FLASHIO_E_ARGUMENT,
                        "this programmer cannot set its clock; leave out spispeed");
    if (options->has_cs && !supports(s, SERPROG_SET_CS))
        return fio_fail(channel->error, FLASHIO_E_ARGUMENT,
                        "this programmer has only one chip select; leave out cs");
    return FLASHIO_OK;
}

/* It is waited for alone, so that no pin is driven for the wrong chip. */
static enum flashio_result select_chip(struct serprog *s, uint32_t cs)
{
    TRY(fio_channel_settle(&s->channel));
    TRY(set_byte(s, SERPROG_SET_CS, (uint8_t)cs));
    if (fio_channel_settle(&s->channel) != FLASHIO_OK)
        return fio_fail(s->channel.error, FLASHIO_E_BUS,
                        "the programmer did not take cs=%u; check how many chip selects it has",
                        (unsigned)cs);
    return FLASHIO_OK;
}

/* The programmer's own limit counts if it states one. */
static void lower_limit(size_t *limit, const uint8_t stated[3])
{
    uint32_t value = serprog_get(stated, 3);
    if (value && value < *limit)
        *limit = value;
}

static enum flashio_result set_up(struct serprog *s, const struct serprog_options *options,
                                  struct flashio_bus *bus)
{
    uint8_t max_write[3] = {0};
    uint8_t max_read[3] = {0};
    TRY(set_byte(s, SERPROG_SET_BUS, SERPROG_BUS_SPI)); /* the limits depend on the bus */
    TRY(ask(s, SERPROG_MAX_WRITE, max_write, sizeof max_write));
    TRY(ask(s, SERPROG_MAX_READ, max_read, sizeof max_read));
    if (options->has_cs)
        TRY(select_chip(s, options->cs));
    s->pins_driven = true;
    TRY(set_byte(s, SERPROG_SET_PINS, 1));
    TRY(fio_channel_settle(&s->channel));
    lower_limit(&bus->max_out, max_write);
    lower_limit(&bus->max_in, max_read);
    while (padding_for(bus->max_in))
        bus->max_in--;
    bus->queues = s->channel.window != 0;
    return FLASHIO_OK;
}

static void close_serprog(void *context)
{
    struct serprog *s = context;
    for (size_t i = 0; i < s->channel.count; i++) /* a chain was left open; its buffers are gone */
        s->channel.in_flight[i].answer.bytes = NULL;
    if (s->pins_driven) /* give the chip back to the board that it sits on */
        set_byte(s, SERPROG_SET_PINS, 0);
    fio_channel_settle(&s->channel);
    fio_link_close(&s->channel.link);
    free(s);
}

enum flashio_result fio_serprog_start(struct flashio_programmer *programmer, struct link link,
                                      const struct serprog_options *options, uint64_t deadline_ms)
{
    struct serprog *s = calloc(1, sizeof *s);
    if (!s) {
        fio_link_close(&link);
        return fio_fail(&programmer->error, FLASHIO_E_BUS, "out of memory");
    }
    s->channel.link = link;
    s->channel.error = &programmer->error;
    s->wanted_hz = options->hz;
    s->is_serial = isatty(link.fd);
    programmer->close = close_serprog;
    programmer->driver =
        (struct flashio_bus){.struct_size = sizeof programmer->driver,
                             .context = s,
                             .transfer = transfer,
                             .delay_us = delay_us,
                             .now_us = fio_now_us,
                             .max_out = SERPROG_LONGEST_WRITE,
                             .max_in = s->is_serial ? MAX_SERIAL_READ : MAX_SOCKET_READ};
    TRY(fio_serprog_synchronise(&s->channel, s->commands, deadline_ms));
    TRY(identify(s, options));
    return set_up(s, options, &programmer->driver);
}

static enum flashio_result read_options(const struct parameters *parameters,
                                        struct serprog_options *options,
                                        struct flashio_message *error)
{
    *options = (struct serprog_options){.has_cs = fio_parameter(parameters, "cs") != NULL,
                                        .has_buffer = fio_parameter(parameters, "buffer") != NULL};
    TRY(fio_parameter_speed(parameters, 1, &options->hz, error));
    TRY(fio_parameter_number(parameters, "buffer", &options->buffer, error));
    if (fio_parameter_number(parameters, "cs", &options->cs, NULL) != FLASHIO_OK ||
        options->cs > UINT8_MAX)
        return fio_fail(error, FLASHIO_E_ARGUMENT, "cs=%s: give a chip select from 0 to 255",
                        fio_parameter(parameters, "cs"));
    return FLASHIO_OK;
}

enum flashio_result fio_serprog_open(struct flashio_programmer *programmer,
                                     const struct parameters *parameters)
{
    struct link link;
    struct serprog_options options;
    uint64_t deadline_ms = fio_now_ms() + OPEN_LIMIT_MS;
    TRY(read_options(parameters, &options, &programmer->error));
    TRY(fio_link_open(&link, parameters, deadline_ms, &programmer->error));
    /* Getting the lock at the last moment still leaves time for a programmer that has been reset.
     */
    uint64_t sync_ms = fio_now_ms() + SYNC_LIMIT_MS;
    uint64_t latest_ms = deadline_ms + 1750U;
    return fio_serprog_start(programmer, link, &options, sync_ms < latest_ms ? sync_ms : latest_ms);
}
