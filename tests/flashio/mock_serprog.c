#include "mock_serprog.h"

#include <pthread.h>
#include <sys/socket.h>
#include <unistd.h>

#define ACK 0x06
#define NAK 0x15

struct mock mock;
struct flashio_programmer client;

static int fd;
static pthread_t thread;
static uint8_t first_answers[64];
static size_t answered;

static void put(uint32_t value, size_t size)
{
    const uint8_t bytes[] = {(uint8_t)value, (uint8_t)(value >> 8), (uint8_t)(value >> 16),
                             (uint8_t)(value >> 24)};
    for (size_t i = 0; i < size && answered < sizeof first_answers; i++)
        first_answers[answered++] = bytes[i];
    send(fd, bytes, size, MSG_NOSIGNAL);
}

static void acknowledge(uint32_t value, size_t size)
{
    put(ACK, 1);
    put(value, size);
}

static uint32_t get(size_t size)
{
    uint8_t bytes[4] = {0};
    recv(fd, bytes, size, MSG_WAITALL);
    return bytes[0] | (uint32_t)bytes[1] << 8 | (uint32_t)bytes[2] << 16 | (uint32_t)bytes[3] << 24;
}

static void run_spi(void)
{
    static uint8_t out[65536];
    static uint8_t in[65536];
    uint16_t out_size = (uint16_t)get(3);
    uint16_t in_size = (uint16_t)get(3);
    const struct flashsim_phase phases[] = {{1, out, NULL, out_size}, {1, NULL, in, in_size}};
    recv(fd, out, out_size, MSG_WAITALL);
    mock.operations++;
    if (mock.mishap == HANGS_UP) {
        shutdown(fd, SHUT_RDWR);
    } else if (mock.mishap == SAYS_NAK || (mock.max_write && out_size > mock.max_write) ||
               (mock.max_read && in_size > mock.max_read)) {
        put(NAK, 1);
    } else if (mock.mishap == ANSWERS) {
        pass_us(10000);
        flashsim_transfer(sim, phases, 2, mock.hz ? mock.hz : MHZ);
        put(ACK, 1);
        send(fd, in, in_size, MSG_NOSIGNAL);
    }
}

static uint32_t command_map(void)
{
    return 1U << 0x00 | 1U << 0x01 | 1U << 0x02 | 1U << 0x05 | 1U << 0x10 | 1U << 0x13 |
           1U << 0x15 | (mock.max_write ? 1U << 0x08 : 0) | (mock.max_read ? 1U << 0x11 : 0) |
           (mock.has_clock ? 1U << 0x14 : 0);
}

static void run(uint8_t command)
{
    if (command >= 32 || !(command_map() >> command & 1)) {
        put(NAK, 1);
    } else if (command == 0x00 || command == 0x01) {
        acknowledge(1, command ? 2 : 0);
    } else if (command == 0x02) {
        acknowledge(command_map(), 4);
        for (int i = 0; i < 7; i++)
            put(0, 4);
    } else if (command == 0x05) {
        acknowledge(mock.lacks_spi ? 0x01 : 0x08, 1);
    } else if (command == 0x08 || command == 0x11) {
        acknowledge(command == 0x08 ? mock.max_write : mock.max_read, 3);
    } else if (command == 0x10) {
        put(NAK | ACK << 8, 2);
    } else if (command == 0x13) {
        run_spi();
    } else if (command == 0x14) {
        mock.hz = get(4);
        acknowledge(mock.hz, 4);
    } else {
        mock.pins_driven = get(1) != 0;
        mock.pin_changes++;
        put(ACK, 1);
    }
}

static void *serve(void *unused)
{
    uint8_t command = 0;
    while (read(fd, &command, 1) == 1) {
        if (!mock.owed)
            run(command);
        else if (--mock.owed == 0)
            put(ACK, 1);
    }
    return unused;
}

enum flashio_result mock_start(uint32_t hz)
{
    int ends[2];
    uint8_t stale[64];
    size_t size = from_hex(mock.stale ? mock.stale : "", stale, sizeof stale);
    rig_open(CONFIG(.part = NULL));
    assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM, 0, ends), 0);
    fd = ends[1];
    assert_int_equal(write(fd, stale, size), size);
    if (mock.repeats_itself)
        assert_int_equal(write(fd, first_answers, answered), answered);
    answered = 0;
    assert_int_equal(pthread_create(&thread, NULL, serve, NULL), 0);
    memset(&client, 0, sizeof client);
    return fio_serprog_start(&client, (struct link){ends[0], -1, 0},
                             &(struct serprog_options){.hz = hz},
                             fio_now_ms() + (mock.owed == SIZE_MAX ? 200 : 8000));
}

void mock_stop(void)
{
    client.close(client.driver.context);
    pthread_join(thread, NULL);
    close(fd);
}
