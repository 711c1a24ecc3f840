/* The serprog client. */
#include "driver.h"
#include "serprog_protocol.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* One command and its whole answer take at most this long. Reads are kept short enough to fit
 * into it at 9600 baud, unless the link is a socket. */
#define COMMAND_LIMIT_MS 4000U
#define MAX_SERIAL_READ 2048U
#define MAX_SOCKET_READ 16384U
#define MAX_WRITE 1024U

#define SPI_PARAMETERS 6U
#define SYNC_ATTEMPTS 8U
#define FIRST_SYNC_MS 50U
#define STAMP_BITS 16U
#define MAX_MARKER (8U + 2U * STAMP_BITS)

struct serprog {
    struct link link;
    struct flashio_message *error;
    enum flashio_result broken; /* once an answer is lost, no later byte can be trusted */
    uint8_t commands[SERPROG_MAP_SIZE];
    uint32_t wanted_hz;
    uint32_t current_hz;
    bool pins_driven;
    size_t start, end; /* of what is unread in `input` */
    uint8_t input[4096];
};

static enum flashio_result lost(const struct serprog *s)
{
    return fio_fail(s->error, FLASHIO_E_BUS,
                    "the programmer hung up; check its cable, and run the command again");
}

static enum flashio_result silent(const struct serprog *s)
{
    return fio_fail(s->error, FLASHIO_E_TIMEOUT,
                    "the programmer does not answer; check that it speaks serprog at this baud "
                    "rate or port, and that no one else is using it");
}

static enum flashio_result send_all(const struct serprog *s, const uint8_t *data, size_t length,
                                    uint64_t deadline_ms)
{
    while (length > 0) {
        ptrdiff_t sent = fio_send(s->link.fd, data, length);
        if (sent < 0)
            return lost(s);
        if (sent == 0 && !fio_await(s->link.fd, POLLOUT, deadline_ms))
            return silent(s);
        data += sent;
        length -= (size_t)sent;
    }
    return FLASHIO_OK;
}

/* An acknowledgement and its answer usually arrive together, and are read with one call. */
static enum flashio_result fill(struct serprog *s, uint64_t deadline_ms)
{
    if (!fio_await(s->link.fd, POLLIN, deadline_ms))
        return silent(s);
    ssize_t got = read(s->link.fd, s->input, sizeof s->input);
    if (got == 0 || (got < 0 && errno != EINTR && errno != EAGAIN))
        return lost(s);
    s->start = 0;
    s->end = got > 0 ? (size_t)got : 0;
    return FLASHIO_OK;
}

static enum flashio_result receive_all(struct serprog *s, uint8_t *data, size_t length,
                                       uint64_t deadline_ms)
{
    for (size_t i = 0; i < length; i++) {
        while (s->start == s->end)
            TRY(fill(s, deadline_ms));
        data[i] = s->input[s->start++];
    }
    return FLASHIO_OK;
}

static enum flashio_result converse(struct serprog *s, const uint8_t *request, size_t size,
                                    uint8_t *answer, size_t answer_size)
{
    uint8_t ack = 0;
    uint64_t deadline_ms = fio_now_ms() + COMMAND_LIMIT_MS;
    TRY(send_all(s, request, size, deadline_ms));
    TRY(receive_all(s, &ack, 1, deadline_ms));
    if (ack != SERPROG_ACK)
        return fio_fail(s->error, FLASHIO_E_BUS,
                        "the programmer answered serprog command %02xh with %02xh; reconnect it",
                        request[0], ack);
    return receive_all(s, answer, answer_size, deadline_ms);
}

static enum flashio_result exchange(struct serprog *s, const uint8_t *request, size_t size,
                                    uint8_t *answer, size_t answer_size)
{
    if (s->broken == FLASHIO_OK)
        s->broken = converse(s, request, size, answer, answer_size);
    return s->broken;
}

static enum flashio_result await_marker(struct serprog *s, const uint8_t *marker, size_t size,
                                        uint64_t deadline_ms)
{
    uint8_t seen[MAX_MARKER] = {0};
    do {
        memmove(seen, seen + 1, size - 1);
        TRY(receive_all(s, &seen[size - 1], 1, deadline_ms));
        if (memcmp(seen, marker, size) == 0)
            return FLASHIO_OK;
    } while (fio_now_ms() <= deadline_ms);
    return silent(s);
}

/* The programmer may be inside a dead client's command, or still answering it. NOPs use up such a
 * command. Then, between two version queries, SYNCNOPs and NOPs spell the time: no earlier attempt
 * or client has that answer, so once it is seen nothing else is under way. */
static enum flashio_result try_sync(struct serprog *s, unsigned attempt, uint64_t deadline_ms)
{
    static const uint8_t version[] = {SERPROG_ACK, 1, 0};
    uint8_t request[(4U << SYNC_ATTEMPTS) + STAMP_BITS + 3] = {SERPROG_NOP};
    uint8_t marker[MAX_MARKER];
    uint64_t stamp = fio_now_ms() << 1 | 1U; /* the first is always a SYNCNOP */
    size_t size = 4U << attempt;
    size_t marker_size = sizeof version;
    request[size++] = SERPROG_VERSION;
    memcpy(marker, version, sizeof version);
    for (unsigned i = 0; i <= STAMP_BITS; i++, stamp >>= 1) {
        request[size++] = (stamp & 1U) ? SERPROG_SYNC : SERPROG_NOP;
        if (stamp & 1U)
            marker[marker_size++] = SERPROG_NAK;
        marker[marker_size++] = SERPROG_ACK;
    }
    request[size++] = SERPROG_VERSION;
    memcpy(marker + marker_size, version, sizeof version);
    TRY(send_all(s, request, size, deadline_ms));
    return await_marker(s, marker, marker_size + sizeof version, deadline_ms);
}

static enum flashio_result synchronise(struct serprog *s, uint64_t deadline_ms)
{
    for (unsigned attempt = 1;; attempt++) {
        uint64_t until_ms = fio_now_ms() + (FIRST_SYNC_MS << (attempt - 1));
        bool last = attempt == SYNC_ATTEMPTS || until_ms >= deadline_ms;
        enum flashio_result result = try_sync(s, attempt, last ? deadline_ms : until_ms);
        if (result != FLASHIO_E_TIMEOUT || last)
            return result;
    }
}

static bool supports(const struct serprog *s, enum serprog_command command)
{
    return s->commands[command / 8] >> (command % 8) & 1;
}

static enum flashio_result set_byte(struct serprog *s, enum serprog_command command, uint8_t value)
{
    const uint8_t request[] = {(uint8_t)command, value};
    return supports(s, command) ? exchange(s, request, sizeof request, NULL, 0) : FLASHIO_OK;
}

/* Lowers `limit` to the programmer's own, if it states one. */
static enum flashio_result ask_limit(struct serprog *s, enum serprog_command command, size_t *limit)
{
    const uint8_t request = (uint8_t)command;
    uint8_t answer[3] = {0};
    if (supports(s, command))
        TRY(exchange(s, &request, 1, answer, sizeof answer));
    uint32_t stated = serprog_get(answer, sizeof answer);
    if (stated && stated < *limit)
        *limit = stated;
    return FLASHIO_OK;
}

/* With no spispeed given, the programmer keeps its own clock: the protocol cannot ask for it. */
static enum flashio_result limit_clock(struct serprog *s, uint32_t max_hz)
{
    uint8_t request[5] = {SERPROG_SET_CLOCK};
    uint8_t answer[4];
    uint32_t hz = max_hz && max_hz < s->wanted_hz ? max_hz : s->wanted_hz;
    if (hz == s->current_hz)
        return FLASHIO_OK;
    serprog_put(request + 1, 4, hz);
    s->current_hz = hz;
    return exchange(s, request, sizeof request, answer, sizeof answer);
}

static enum flashio_result transfer(void *context, const struct flashio_op *op)
{
    struct serprog *s = context;
    uint8_t request[1 + SPI_PARAMETERS + FLASHIO_MAX_HEADER + MAX_WRITE] = {SERPROG_SPI};
    uint8_t *frame = request + 1 + SPI_PARAMETERS;
    size_t sent = op->out ? op->length : 0;
    size_t received = op->in ? op->length : 0;
    if (op->command_lanes > 1 || op->data_lanes > 1)
        return FLASHIO_E_UNSUPPORTED;
    if (sent > MAX_WRITE || received > MAX_SOCKET_READ)
        return FLASHIO_E_TOO_LONG;
    TRY(limit_clock(s, op->max_hz));
    size_t header = flashio_op_header(op, frame);
    if (sent)
        memcpy(frame + header, op->out, sent);
    serprog_put(request + 1, 3, (uint32_t)(header + sent));
    serprog_put(request + 4, 3, (uint32_t)received);
    enum flashio_result result =
        exchange(s, request, 1 + SPI_PARAMETERS + header + sent, op->in, received);
    explicit_bzero(frame, header + sent);
    return result;
}

static enum flashio_result negotiate(struct serprog *s, struct flashio_bus *bus)
{
    uint8_t request = SERPROG_COMMAND_MAP;
    uint8_t bus_types = SERPROG_BUS_SPI;
    TRY(exchange(s, &request, 1, s->commands, sizeof s->commands));
    request = SERPROG_BUS_TYPES;
    if (supports(s, SERPROG_BUS_TYPES))
        TRY(exchange(s, &request, 1, &bus_types, 1));
    if (!supports(s, SERPROG_SPI) || !(bus_types & SERPROG_BUS_SPI))
        return fio_fail(s->error, FLASHIO_E_BUS, "this programmer has no SPI bus; use another");
    if (s->wanted_hz && !supports(s, SERPROG_SET_CLOCK))
        return fio_fail(s->error, FLASHIO_E_ARGUMENT,
                        "this programmer cannot set its clock; leave out spispeed");
    TRY(set_byte(s, SERPROG_SET_BUS, SERPROG_BUS_SPI)); /* the limits depend on the bus */
    TRY(ask_limit(s, SERPROG_MAX_WRITE, &bus->max_out));
    TRY(ask_limit(s, SERPROG_MAX_READ, &bus->max_in));
    s->pins_driven = true;
    return set_byte(s, SERPROG_SET_PINS, 1);
}

static void close_serprog(void *context)
{
    struct serprog *s = context;
    if (s->pins_driven) /* give the chip back to the board that it sits on */
        set_byte(s, SERPROG_SET_PINS, 0);
    fio_link_close(&s->link);
    free(s);
}

enum flashio_result fio_serprog_start(struct flashio_programmer *programmer, struct link link,
                                      uint32_t hz, uint64_t deadline_ms)
{
    struct serprog *s = calloc(1, sizeof *s);
    if (!s) {
        fio_link_close(&link);
        return fio_fail(&programmer->error, FLASHIO_E_BUS, "out of memory");
    }
    *s = (struct serprog){.link = link, .error = &programmer->error, .wanted_hz = hz};
    programmer->close = close_serprog;
    programmer->driver =
        (struct flashio_bus){.struct_size = sizeof programmer->driver,
                             .context = s,
                             .transfer = transfer,
                             .delay_us = fio_delay_us,
                             .now_us = fio_now_us,
                             .max_out = MAX_WRITE,
                             .max_in = isatty(link.fd) ? MAX_SERIAL_READ : MAX_SOCKET_READ};
    TRY(synchronise(s, deadline_ms));
    programmer->error.text[0] = '\0'; /* an early attempt may have timed out */
    return negotiate(s, &programmer->driver);
}

enum flashio_result fio_serprog_open(struct flashio_programmer *programmer,
                                     const struct parameters *parameters)
{
    struct link link;
    uint32_t hz = 0;
    uint64_t deadline_ms = fio_now_ms() + OPEN_LIMIT_MS;
    TRY(fio_parameter_speed(parameters, 1, &hz, &programmer->error));
    TRY(fio_link_open(&link, parameters, deadline_ms, &programmer->error));
    /* Getting the lock at the last moment still leaves time to synchronise. */
    uint64_t sync_ms = fio_now_ms() + COMMAND_LIMIT_MS;
    uint64_t latest_ms = deadline_ms + 1000U;
    return fio_serprog_start(programmer, link, hz, sync_ms < latest_ms ? sync_ms : latest_ms);
}
