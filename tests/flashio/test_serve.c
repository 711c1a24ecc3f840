/* The simulator's serprog server: byte by byte, and under the client over loopback and a pty. */
#include "../../flashio/bus/driver.h"
#include "rig.h"

#include <arpa/inet.h>
#include <fcntl.h>
#include <pthread.h>
#include <pty.h>
#include <unistd.h>

static int server_fd;
static int stop[2];
static pthread_t thread;
static char spec[128];

static void *serve(void *unused)
{
    flashsim_serve(sim, server_fd, stop[0]);
    return unused;
}

static void *accept_and_serve(void *unused)
{
    int fd = accept(server_fd, NULL, NULL);
    flashsim_serve(sim, fd, stop[0]);
    close(fd);
    return unused;
}

static void start(void *(*body)(void *))
{
    assert_int_equal(pipe(stop), 0);
    assert_int_equal(pthread_create(&thread, NULL, body, NULL), 0);
}

static void finish(void)
{
    close(stop[1]);
    pthread_join(thread, NULL);
    close(stop[0]);
    close(server_fd);
}

/* Programs copy and wrap this bus, knowing nothing of `more` or of members past `write_lanes`. */
static void assert_answers_at_once(const struct flashio_bus *plain)
{
    uint8_t maker = 0;
    struct flashio_op op = {.opcode = 0x9f, .more = true, .in = &maker, .length = 1};
    assert_false(plain->queues);
    assert_int_equal(plain->struct_size, offsetof(struct flashio_bus, os_array));
    OK(flashio_transfer(plain, &op));
    assert_int_equal(maker, 0xc8);
}

static void use_chip_at(uint32_t address)
{
    struct flashio_programmer *programmer = NULL;
    OK(flashio_programmer_open(&programmer, spec, &message));
    assert_null(flashio_programmer_sim(programmer));
    assert_round_trip(flashio_programmer_full_bus(programmer), address + MIB / 2, 2500);
    assert_true(chip.bus->queues);
    assert_answers_at_once(flashio_programmer_bus(programmer));
    assert_round_trip(flashio_programmer_bus(programmer), address, 2500);
    assert_filled(64 * KIB, 70 * KIB, 0xff);
    assert_string_equal(flashio_programmer_error(programmer), "");
    flashio_programmer_close(programmer);
}

/* Returns the port. */
static unsigned bind_to_loopback(void)
{
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof address;
    server_fd = socket(AF_INET, SOCK_STREAM, 0);
    assert_int_equal(bind(server_fd, (struct sockaddr *)&address, size), 0);
    assert_int_equal(getsockname(server_fd, (struct sockaddr *)&address, &size), 0);
    snprintf(spec, sizeof spec, "serprog:ip=127.0.0.1:%u,spispeed=8M", ntohs(address.sin_port));
    return ntohs(address.sin_port);
}

TEST(serves_each_part_over_tcp)
{
    EACH_PART(part)
    {
        rig_open(CONFIG(.part = part->name));
        bind_to_loopback();
        assert_int_equal(listen(server_fd, 1), 0);
        start(accept_and_serve);
        use_chip_at(100);
        finish();
        assert_string_equal(flashio_part_name(chip.part), part->name);
    }
}

TEST(clients_of_one_port_take_turns)
{
    char name[32];
    struct link first;
    struct link second;
    const struct parameters parameters = {1, {"ip"}, {name}};
    snprintf(name, sizeof name, "127.0.0.1:%u", bind_to_loopback());
    FAILS(fio_link_open(&first, &parameters, fio_now_ms() + 5000, &message), BUS);
    assert_mentions(message.text, "cannot connect");
    assert_int_equal(listen(server_fd, 2), 0);
    OK(fio_link_open(&first, &parameters, fio_now_ms() + 5000, NULL));
    FAILS(fio_link_open(&second, &parameters, fio_now_ms() + 20, NULL), BUSY);
    fio_link_close(&first);
    OK(fio_link_open(&second, &parameters, fio_now_ms() + 5000, NULL));
    fio_link_close(&second);
    close(server_fd);
}

TEST(serves_one_client_after_another_on_a_pty)
{
    int port = -1;
    rig_open(CONFIG(.part = NULL));
    assert_int_equal(openpty(&server_fd, &port, NULL, NULL, NULL), 0);
    snprintf(spec, sizeof spec, "serprog:dev=%s:115200", ptsname(server_fd));
    start(serve);
    use_chip_at(0);
    assert_int_equal(write(port, "\x13\x28\0\0\0\0\0\x9f", 8), 8); /* 39 bytes short */
    use_chip_at(4 * KIB);
    finish();
    close(port);
}

TEST(explains_an_unusable_port)
{
    struct link link;
    const struct parameters parameters = {1, {"dev"}, {temp_path("port")}};
    FAILS(fio_link_open(&link, &parameters, 0, &message), BUS);
    assert_mentions(message.text, "plugged in");
    write_file(temp_path("port"), "", 0);
    FAILS(fio_link_open(&link, &parameters, 0, &message), BUS);
    assert_mentions(message.text, "not a usable serial port");
}

TEST(answers_as_the_protocol_says)
{
    static const char *const exchanges[][2] = {{"00", "06"},
                                               {"10", "1506"},
                                               {"01", "060100"},
                                               {"05", "0608"},
                                               {"12 08", "06"},
                                               {"12 01", "15"},
                                               {"14 00000000", "15"},
                                               {"14 40420f00", "06 40420f00"},
                                               {"09", "15"},
                                               {"13 010000 ffffff 9f", "15"},
                                               {"13 010000 030000 9f", "06 c86018"}};
    int ends[2];
    rig_open(CONFIG(.part = NULL));
    assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM, 0, ends), 0);
    server_fd = ends[1];
    start(serve);
    for (size_t i = 0; i < COUNT(exchanges); i++) {
        uint8_t bytes[16];
        uint8_t wanted[16];
        size_t size = from_hex(exchanges[i][0], bytes, sizeof bytes);
        assert_int_equal(write(ends[0], bytes, size), size);
        size = from_hex(exchanges[i][1], wanted, sizeof wanted);
        assert_int_equal(recv(ends[0], bytes, size, MSG_WAITALL), size);
        assert_memory_equal(bytes, wanted, size);
    }
    close(ends[0]);
    finish();
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(serves_each_part_over_tcp),
        cmocka_unit_test(clients_of_one_port_take_turns),
        cmocka_unit_test(serves_one_client_after_another_on_a_pty),
        cmocka_unit_test(explains_an_unusable_port),
        cmocka_unit_test(answers_as_the_protocol_says),
    };
    return RUN(tests);
}
