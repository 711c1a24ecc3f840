/* The relay: what it answers, what it lets through to the chip, and a client on top of it. */
#include "../../flashio/bus/driver.h"
#include "rig.h"

#include <flashio/relay.h>

#include <pthread.h>
#include <sys/socket.h>
#include <unistd.h>

#define ACK 0x06
#define NAK 0x15

static const uint8_t *input;
static size_t input_size;
static uint8_t output[256];
static size_t output_size;

static enum flashio_result take_byte(void *context, uint8_t *byte)
{
    (void)context;
    if (input_size == 0)
        return FLASHIO_E_TIMEOUT;
    input_size--;
    *byte = *input++;
    return FLASHIO_OK;
}

static enum flashio_result keep_answer(void *context, const uint8_t *bytes, size_t length)
{
    (void)context;
    memcpy(output, bytes, length);
    output_size = length;
    return FLASHIO_OK;
}

static const struct flashio_stream stream = {sizeof stream, NULL, take_byte, keep_answer, 300};

static enum flashio_result step(const uint8_t *bytes, size_t size)
{
    input = bytes;
    input_size = size;
    output_size = 0;
    enum flashio_result result = flashio_relay_step(&chip, &stream);
    assert_int_equal(input_size, 0);
    return result;
}

static void assert_answers(const char *request, const char *answer)
{
    uint8_t bytes[128];
    OK(step(bytes, from_hex(request, bytes, sizeof bytes)));
    assert_int_equal(output_size, from_hex(answer, bytes, sizeof bytes));
    assert_memory_equal(output, bytes, output_size);
}

/* Sends a frame of two given bytes and then zeros. A refused one must not have reached the chip. */
static bool passes(unsigned opcode, unsigned second, size_t size, size_t received)
{
    uint8_t bytes[7 + 300] = {0x13, (uint8_t)size,   (uint8_t)(size >> 8), 0, (uint8_t)received, 0,
                              0,    (uint8_t)opcode, (uint8_t)second};
    uint64_t before = stats->transfers;
    OK(step(bytes, 7 + size));
    assert_int_equal(output_size, output[0] == ACK ? 1 + received : 1);
    assert_int_equal(output[0] == ACK, stats->transfers != before);
    return output[0] == ACK;
}

TEST(answers_as_the_protocol_says)
{
    rig_probe(CONFIG(.part = NULL));
    assert_answers("00", "06");
    assert_answers("10", "1506");
    assert_answers("01", "06 0100");
    assert_answers("02", "06 3f010f00 00000000 0000000000000000 0000000000000000 0000000000000000");
    assert_answers("03", "06 72706d632072656c6179 000000000000");
    assert_answers("04", "06 2c01");
    assert_answers("05", "06 08");
    assert_answers("08", "06 400000");
    assert_answers("11", "06 310000");
    assert_answers("12 08", "06");
    assert_answers("12 01", "15");
    assert_answers("09", "15"); /* serprog's own commands to read and write a parallel flash */
    assert_answers("0d", "15");
    assert_answers("13 010000 030000 9f", "06 c86018");
    assert_answers("13 050000 040000 5a00000000", "06 53464450");
    assert_answers("13 050000 020000 5a00000200", "06 4450");
    assert_answers("13 010000 ffffff 9f", "15");
    bus.max_out = 40;
    bus.max_in = 8;
    assert_answers("08", "06 280000");
    assert_answers("11", "06 080000");
    assert_answers("13 010000 090000 9f", "15");
}

/* The shapes of the datasheet's sections 7 and 8. */
static bool is_wanted(unsigned opcode, size_t size, size_t received)
{
    bool reads = received >= 1 && received <= 49;
    switch (opcode) {
    case 0x9f:
    case 0x05:
        return size == 1 && reads;
    case 0x5a:
        return size == 5 && reads;
    case 0x4b:
        return size == 5 && reads && received <= 16;
    case 0x96:
        return size == 2 && reads;
    case 0x9b:
        return size == 64 && received == 0;
    default:
        return opcode == 0xab && size == 1 && received == 0;
    }
}

TEST(no_other_opcode_or_shape_reaches_the_chip)
{
    static const size_t sizes[] = {0, 1, 2, 3, 4, 5, 6, 40, 48, 63, 64, 65, 260};
    static const size_t receiveds[] = {0, 1, 16, 17, 49, 50, 255};
    uint8_t data[256];
    rig_probe(CONFIG(.timing = FLASHSIM_INSTANT));
    fill_random(data, sizeof data);
    OK(flashio_program(&chip, 0, data, sizeof data));
    tell("06"); /* so that any write would be obeyed */
    for (unsigned opcode = 0; opcode < 256; opcode++)
        for (size_t i = 0; i < COUNT(sizes); i++)
            for (size_t j = 0; j < COUNT(receiveds); j++)
                assert_int_equal(passes(opcode, 0, sizes[i], receiveds[j]),
                                 is_wanted(opcode, sizes[i], receiveds[j]));
    assert_holds(0, data, sizeof data);
    assert_false(passes(0x4b, 1, 5, 16));
}

TEST(only_the_four_rpmc_commands_pass)
{
    static const size_t sizes[] = {64, 40, 40, 48};
    rig_probe(CONFIG(.timing = FLASHSIM_INSTANT));
    for (unsigned type = 0; type < 256; type++)
        for (size_t size = 1; size <= 65; size++)
            assert_int_equal(passes(0x9b, type, size, 0), type < 4 && size == sizes[type]);
}

TEST(op1_goes_only_to_a_chip_that_is_known_to_have_it)
{
    rig_probe(CONFIG(.part = "GD25Q128C"));
    assert_false(passes(0x9b, 0, 64, 0) || passes(0x96, 0, 2, 1) || passes(0x4b, 0, 5, 16));
    assert_true(passes(0x9f, 0, 1, 3));

    rig_probe(CONFIG(.quirks = FLASHSIM_NO_RPMC_TABLE));
    assert_false(passes(0x9b, 0, 64, 0));
    OK(flashio_probe(&chip, &bus, flashio_part_find("GD25LR128D")));
    assert_true(passes(0x9b, 0, 64, 0));

    rig_probe(CONFIG(.jedec_id = (const uint8_t[]){0x1f, 0x89, 0x01}));
    assert_int_equal(chip.rpmc.counters, 4);
    assert_false(passes(0x9b, 0, 64, 0));
}

TEST(opcodes_that_the_sfdp_names_are_not_believed)
{
    rig_probe(CONFIG(.op1 = 0x02, .op2 = 0x0b));
    assert_int_equal(chip.rpmc.op1, 0x02);
    assert_false(passes(0x02, 0, 64, 0) || passes(0x0b, 0, 2, 49));
    assert_false(passes(0x9b, 0, 64, 0) || passes(0x96, 0, 2, 49));
}

TEST(four_byte_mode_does_not_turn_a_probe_into_a_read)
{
    uint8_t zeros[256] = {0};
    rig_probe(CONFIG(.jedec_id = (const uint8_t[]){0xef, 0x40, 0x19}, .size = 32 * MIB));
    OK(flashio_program(&chip, 0, zeros, sizeof zeros));
    OK(flashsim_set_addressing(sim, 4, 0));
    assert_answers("13 050000 040000 5a00000000", "06 53464450");
    assert_false(passes(0x5a, 0, 6, 4) || passes(0x4b, 0, 5, 16) || passes(0x4b, 0, 6, 16));
}

TEST(half_a_command_does_nothing)
{
    uint8_t bytes[7 + 64] = {0x13, 64, 0, 0, 0, 0, 0, 0x9b};
    rig_probe(CONFIG(.part = NULL));
    uint64_t before = stats->transfers;
    for (size_t size = 0; size < sizeof bytes; size++) {
        FAILS(step(bytes, size), TIMEOUT);
        assert_int_equal(output_size, 0);
    }
    FAILS(step((const uint8_t *)"\x12", 1), TIMEOUT);
    assert_int_equal(stats->transfers, before);
}

TEST(an_rpmc_command_is_answered_when_the_chip_has_finished)
{
    static const uint32_t quirks[] = {0, FLASHSIM_POLLS_STATUS,
                                      FLASHSIM_POLLS_STATUS | FLASHSIM_NO_RPMC_TABLE};
    for (size_t i = 0; i < COUNT(quirks); i++) {
        rig_open(CONFIG(.quirks = quirks[i], .timing = FLASHSIM_WORST));
        OK(flashio_probe(&chip, &bus, flashio_part_find("GD25LR128D")));
        assert_true(passes(0x9b, 2, 40, 0));
        assert_answers("13 020000 010000 9600", "06 08"); /* it has no HMAC key */
    }
    rig_probe(CONFIG(.part = NULL));
    flashsim_set(sim, FLASHSIM_STUCK_BUSY, true);
    assert_true(passes(0x9b, 2, 40, 0));
    assert_answers("13 020000 010000 9600", "06 01");
    assert_in_range(stats->now_ns, 1000000000, 2000000000);
}

TEST(an_incomplete_stream_is_refused)
{
    struct flashio_stream streams[] = {stream, stream, stream, stream};
    streams[0].struct_size = 0;
    streams[1].receive = NULL;
    streams[2].send = NULL;
    streams[3].buffer_size = 15;
    rig_probe(CONFIG(.part = NULL));
    for (size_t i = 0; i < COUNT(streams); i++)
        FAILS(flashio_relay_step(&chip, &streams[i]), ARGUMENT);
    FAILS(flashio_relay_step(&(struct flashio_chip){0}, &stream), ARGUMENT);
}

static int ends[2];
static enum flashio_result served;

static void *serve(void *unused)
{
    do
        served = flashio_relay_serve(&chip, ends[1], ends[1], -1);
    while (served == FLASHIO_E_TIMEOUT);
    return unused;
}

TEST(a_client_probes_through_it_and_is_told_what_it_cannot_do)
{
    struct flashio_programmer client = {0};
    struct flashio_chip seen;
    pthread_t thread;
    uint8_t byte = 0;
    rig_probe(CONFIG(.quirks = FLASHSIM_NO_RPMC_TABLE));
    assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM, 0, ends), 0);
    assert_int_equal(pthread_create(&thread, NULL, serve, NULL), 0);
    OK(fio_serprog_start(&client, (struct link){.fd = ends[0], .lock_fd = -1},
                         &(struct serprog_options){0}, fio_now_ms() + 60000));
    OK(flashio_probe(&seen, &client.driver, flashio_part_find("GD25LR128D")));
    assert_memory_equal(seen.unique_id, chip.unique_id, sizeof seen.unique_id);

    FAILS(flashio_read(&seen, 0, &byte, 1), UNSUPPORTED);
    assert_mentions(client.error.text, "a relay passes on only");
    OK(flashio_probe_again(&seen, &(struct flashio_chip){.bus = &client.driver}));

    const struct flashio_op op2 = {.opcode = 0x96, .dummy_clocks = 8, .in = &byte, .length = 1};
    FAILS(flashio_transfer(&client.driver, &op2), BUS);
    assert_mentions(client.error.text, "--part");
    client.close(client.driver.context);
    pthread_join(thread, NULL);
    OK(served);
    close(ends[1]);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(answers_as_the_protocol_says),
        cmocka_unit_test(no_other_opcode_or_shape_reaches_the_chip),
        cmocka_unit_test(only_the_four_rpmc_commands_pass),
        cmocka_unit_test(op1_goes_only_to_a_chip_that_is_known_to_have_it),
        cmocka_unit_test(opcodes_that_the_sfdp_names_are_not_believed),
        cmocka_unit_test(four_byte_mode_does_not_turn_a_probe_into_a_read),
        cmocka_unit_test(half_a_command_does_nothing),
        cmocka_unit_test(an_rpmc_command_is_answered_when_the_chip_has_finished),
        cmocka_unit_test(an_incomplete_stream_is_refused),
        cmocka_unit_test(a_client_probes_through_it_and_is_told_what_it_cannot_do),
    };
    return RUN(tests);
}
