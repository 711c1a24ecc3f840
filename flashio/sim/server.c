/* A serprog programmer with the simulated chip in its socket. */
#include "../bus/posix.h"
#include "../src/serprog_protocol.h"
#include "chip.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define MAX_WRITE 4096U
#define MAX_READ 65536U
#define STALL_MS 1000
#define DEFAULT_HZ 50000000U

struct server {
    struct flashsim *sim;
    int fd;
    int stop_fd;
    bool ended;
    uint32_t hz;
    uint64_t last_ns;
    size_t start, end; /* of what is unread in `input` */
    size_t answer_size;
    uint8_t input[2 * MAX_WRITE];
    uint8_t frame[MAX_WRITE];
    uint8_t answer[1 + MAX_READ];
};

static bool fill(struct server *server, int timeout_ms)
{
    struct pollfd watch[] = {{.fd = server->fd, .events = POLLIN},
                             {.fd = server->stop_fd, .events = POLLIN}};
    for (;;) {
        int ready = poll(watch, 2, timeout_ms);
        if (ready == 0)
            return false;
        ssize_t got = -1;
        if (ready > 0)
            got = watch[1].revents ? 0 : read(server->fd, server->input, sizeof server->input);
        if (got < 0 && (errno == EINTR || errno == EAGAIN))
            continue;
        server->ended = got <= 0;
        server->start = 0;
        server->end = got > 0 ? (size_t)got : 0;
        return got > 0;
    }
}

/* Keeps the first `room` of `count` bytes, and drops the others. */
static bool take(struct server *server, uint8_t *bytes, size_t count, size_t room)
{
    for (size_t i = 0; i < count; i++) {
        if (server->start == server->end && !fill(server, STALL_MS))
            return false;
        uint8_t byte = server->input[server->start++];
        if (i < room)
            bytes[i] = byte;
    }
    return true;
}

static bool take_number(struct server *server, size_t size, uint32_t *value)
{
    uint8_t bytes[4];
    if (!take(server, bytes, size, sizeof bytes))
        return false;
    *value = serprog_get(bytes, size);
    return true;
}

/* Answers ACK and `size` zeros, and returns where those are. */
static uint8_t *acknowledge(struct server *server, size_t size)
{
    server->answer[0] = SERPROG_ACK;
    server->answer_size = 1 + size;
    return memset(server->answer + 1, 0, size);
}

static void answer_number(struct server *server, size_t size, uint32_t value)
{
    serprog_put(acknowledge(server, size), size, value);
}

static bool run_spi(struct server *server)
{
    uint32_t sent = 0;
    uint32_t received = 0;
    if (!take_number(server, 3, &sent) || !take_number(server, 3, &received) ||
        !take(server, server->frame, sent, MAX_WRITE))
        return false;
    if (sent > MAX_WRITE || received > MAX_READ)
        return true;
    const struct flashsim_phase phases[] = {{1, server->frame, NULL, sent},
                                            {1, NULL, acknowledge(server, received), received}};
    uint64_t now_ns = fio_now_ns();
    flashsim_advance(server->sim, now_ns - server->last_ns);
    server->last_ns = now_ns;
    flashsim_transfer(server->sim, phases, 2, server->hz);
    return true;
}

static bool run_setting(struct server *server, uint8_t command)
{
    uint32_t value = 0;
    if (!take_number(server, command == SERPROG_SET_CLOCK ? 4 : 1, &value))
        return false;
    if (command == SERPROG_SET_CLOCK && value) {
        server->hz = value;
        answer_number(server, 4, value);
    } else if (command == SERPROG_SET_PINS ||
               (command == SERPROG_SET_BUS && (value & SERPROG_BUS_SPI))) {
        acknowledge(server, 0);
    }
    return true;
}

static void run_query(struct server *server, uint8_t command)
{
    static const char name[16] = "flashsim";
    static const uint8_t map[] = {0x3f, 0x01, 0x3f}; /* all of serprog_protocol.h but SET_CS */
    static const struct {
        uint8_t command;
        uint8_t size;
        uint32_t value;
    } numbers[] = {{SERPROG_NOP, 0, 0},
                   {SERPROG_VERSION, 2, 1},
                   {SERPROG_SERIAL_BUFFER, 2, UINT16_MAX},
                   {SERPROG_BUS_TYPES, 1, SERPROG_BUS_SPI},
                   {SERPROG_MAX_WRITE, 3, MAX_WRITE},
                   {SERPROG_MAX_READ, 3, MAX_READ}};
    for (size_t i = 0; i < sizeof numbers / sizeof numbers[0]; i++)
        if (numbers[i].command == command)
            answer_number(server, numbers[i].size, numbers[i].value);
    if (command == SERPROG_COMMAND_MAP)
        memcpy(acknowledge(server, SERPROG_MAP_SIZE), map, sizeof map);
    if (command == SERPROG_NAME)
        memcpy(acknowledge(server, sizeof name), name, sizeof name);
    if (command == SERPROG_SYNC)
        server->answer[server->answer_size++] = SERPROG_ACK;
}

/* Returns false if the command never arrived whole. */
static bool run(struct server *server, uint8_t command)
{
    server->answer[0] = SERPROG_NAK;
    server->answer_size = 1;
    if (command == SERPROG_SPI)
        return run_spi(server);
    if (command == SERPROG_SET_BUS || command == SERPROG_SET_CLOCK || command == SERPROG_SET_PINS)
        return run_setting(server, command);
    run_query(server, command);
    return true;
}

/* On a pty nobody may be reading; the rest of the answer is then dropped. */
static void send_answer(struct server *server)
{
    for (size_t done = 0; done < server->answer_size;) {
        ptrdiff_t sent = fio_send(server->fd, server->answer + done, server->answer_size - done);
        server->ended = sent < 0;
        if (sent < 0 || (sent == 0 && !fio_await(server->fd, POLLOUT, fio_now_ms() + STALL_MS)))
            return;
        done += (size_t)sent;
    }
}

enum flashio_result flashsim_serve(struct flashsim *sim, int fd, int stop_fd)
{
    struct server *server = calloc(1, sizeof *server);
    if (!server)
        return FLASHIO_E_BUS;
    server->sim = sim;
    server->fd = fd;
    server->stop_fd = stop_fd;
    server->hz = sim->hz < DEFAULT_HZ ? sim->hz : DEFAULT_HZ;
    server->last_ns = sim->served_until_ns ? sim->served_until_ns : fio_now_ns();
    while (!server->ended && (server->start < server->end || fill(server, -1)))
        if (run(server, server->input[server->start++]))
            send_answer(server);
    sim->served_until_ns = server->last_ns;
    explicit_bzero(server, sizeof *server); /* root keys have passed through it */
    free(server);
    return FLASHIO_OK;
}
