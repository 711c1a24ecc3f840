/* Programmer strings, the `sim:` programmer, and tracing. */
#include "rig.h"

#include <limits.h>

static struct flashio_programmer *programmer;

static enum flashio_result open_sim(const char *file, const char *options)
{
    char spec[2 * PATH_MAX];
    snprintf(spec, sizeof spec, "sim:file=%s,%s", temp_path(file), options);
    return flashio_programmer_open(&programmer, spec, &message);
}

static const struct flashio_bus *probe_sim(const char *file, const char *options)
{
    OK(open_sim(file, options));
    OK(flashio_probe(&chip, flashio_programmer_bus(programmer), NULL));
    return chip.bus;
}

TEST(explains_a_bad_string)
{
    static const char *const cases[][2] = {{"", "unknown programmer"},
                                           {"ch341a_spi", "unknown programmer 'ch341a_spi'"},
                                           {"sim", "file=PATH"},
                                           {"serprog", "either"},
                                           {"serprog:ip=127.0.0.1:1,dev=x", "either"},
                                           {"serprog:ip=127.0.0.1", "HOST:PORT"},
                                           {"serprog:ip=127.0.0.1:65536", "HOST:PORT"},
                                           {"serprog:ip=:1", "HOST:PORT"},
                                           {"serprog:dev=x:0", "baud"},
                                           {"serprog:dev=x,spispeed=5G", "in Hz"},
                                           {"serprog:dev=x,spispeed=4295M", "in Hz"},
                                           {"serprog:dev=x,spispeed=0", "in Hz"},
                                           {"serprog:dev", "dev=VALUE"},
                                           {"serprog:dev=", "dev=VALUE"},
                                           {"serprog:dev=x,DEV=y", "once"},
                                           {"serprog:baud=1", "parameter 'baud'"},
                                           {"ssh", "needs host="},
                                           {"ssh:host=-oProxyCommand=x", "[USER@]HOST"},
                                           {"ssh:host=-l@localhost", "[USER@]HOST"},
                                           {"ssh:host=root@-v", "[USER@]HOST"},
                                           {"ssh:host=[-v]", "[USER@]HOST"},
                                           {"ssh:host=localhost true", "[USER@]HOST"},
                                           {"ssh:host=$(true)", "[USER@]HOST"},
                                           {"ssh:host=a;b@localhost", "[USER@]HOST"},
                                           {"ssh:host=ssh://localhost", "[USER@]HOST"},
                                           {"ssh:host=a@b@localhost", "[USER@]HOST"},
                                           {"ssh:host=@localhost", "[USER@]HOST"},
                                           {"ssh:host=root@", "[USER@]HOST"},
                                           {"ssh:host=localhost:22", "port=N"},
                                           {"ssh:host=localhost,port=0", "1 to 65535"},
                                           {"ssh:host=localhost,port=65536", "1 to 65535"},
                                           {"ssh:host=localhost,port=-v", "1 to 65535"},
                                           {"linux_spi", "needs dev="},
                                           {"linux_spi:dev=x,mode=1", "0|3"},
                                           {"linux_spi:dev=x,lanes=3", "1|2|4"},
                                           {"linux_spi:dev=x,spispeed=8M", "in kHz"}};
    static const char *const options[] = {"uid=12",         "start=-1",    "start=1x",
                                          "cut=4294967296", "timing=slow", "wp=0"};
    setenv("PATH", "/nonexistent", 1); /* so that no ssh runs, even if a bad name gets through */
    for (size_t i = 0; i < COUNT(cases); i++) {
        FAILS(flashio_programmer_open(&programmer, cases[i][0], &message), ARGUMENT);
        assert_null(programmer);
        assert_mentions(message.text, cases[i][1]);
    }
    for (size_t i = 0; i < COUNT(options); i++) {
        FAILS(open_sim("unmade", options[i]), ARGUMENT);
        assert_mentions(message.text, options[i]);
    }
    FAILS(flashio_programmer_open(&programmer, "", NULL), ARGUMENT);
}

TEST(finds_a_parameter_without_opening_anything)
{
    static const char *const cases[][2] = {{"sim:file=a", "a"},
                                           {"sim:FILE=a,part=b", "a"},
                                           {"sim:,,File=a=b:c,", "a=b:c"},
                                           {"sim:sfdp=my-file=x,file=a", "a"},
                                           {"sim:profile=x,files=y,fil=z", NULL},
                                           {"sim:file=,part=b", NULL},
                                           {"sim:file", NULL},
                                           {"sim", NULL},
                                           {"SIM:file=a", NULL},
                                           {"simple:file=a", NULL},
                                           {"serprog:dev=sim:file=a", NULL},
                                           {NULL, NULL}};
    for (size_t i = 0; i < COUNT(cases); i++) {
        size_t length = 99;
        const char *value = flashio_programmer_parameter(cases[i][0], "sim", "file", &length);
        assert_int_equal(value != NULL, cases[i][1] != NULL);
        assert_int_equal(length, cases[i][1] ? strlen(cases[i][1]) : 0);
        if (value)
            assert_memory_equal(value, cases[i][1], length);
    }
    assert_true(flashio_programmer_is("sim", "sim"));
    assert_false(flashio_programmer_is("si:m", "sim"));
}

TEST(tells_the_number_of_an_mtd)
{
    static const char *const named[] = {"linux_mtd:dev=12", "linux_mtd:DEV=mtd12,",
                                        "linux_mtd:dev=/dev/mtd12"};
    static const char *const unnamed[] = {"linux_mtd", "linux_mtd:dev=x12", "linux_spi:dev=12"};
    for (size_t i = 0; i < COUNT(named); i++) {
        uint32_t number = 0;
        assert_false(flashio_programmer_mtd_number(unnamed[i], &number));
        assert_true(flashio_programmer_mtd_number(named[i], &number));
        assert_int_equal(number, 12);
    }
}

TEST(passes_options_to_the_simulator)
{
    probe_sim("a", "uid=00112233445566778899AABBccddeeff,polling=status,lanes=2,fault=busy");
    assert_int_equal(chip.unique_id[11], 0xbb);
    assert_true(chip.rpmc.polls_status);
    assert_int_equal(chip.bus->read_lanes, 2);
    FAILS(flashio_erase(&chip, 0, 4 * KIB), TIMEOUT);
    assert_int_equal(flashsim_stats(flashio_programmer_sim(programmer))->erases, 1);
    flashio_programmer_close(programmer);

    probe_sim("b", "part=gd25lq80e,wp=low");
    OK(flashio_status_update(&chip, FLASHIO_SR_SRP0, FLASHIO_SR_SRP0, 0));
    FAILS(flashio_protect_set(&chip, RANGE(0, MIB), 0), PROTECTED);
    flashio_programmer_close(programmer);

    OK(open_sim("b", "cut=0"));
    FAILS(flashio_probe(&chip, flashio_programmer_bus(programmer), NULL), NO_CHIP);
    flashio_programmer_close(programmer);
}

TEST(a_trace_leaves_out_keys_and_memory)
{
    char *text = NULL;
    size_t size = 0;
    uint8_t key[63] = {0, 2};
    memset(key + 3, 0xa7, sizeof key - 3);
    const struct flashio_bus *traced = probe_sim("c", "timing=instant");
    FILE *stream = open_memstream(&text, &size);
    flashio_programmer_trace(programmer, stream);
    OK(flashio_transfer(
        traced,
        &(struct flashio_op){.opcode = 0x9b, .secret = true, .out = key, .length = sizeof key}));
    OK(flashio_program(&chip, 0x1234, key + 3, 4));
    assert_filled(0x1234, 4, 0xa7);
    OK(flashio_otp_program(&chip, 1, 0, key + 3, 4));
    OK(flashio_probe(&chip, traced, NULL));
    flashio_programmer_close(programmer);
    fclose(stream);
    assert_mentions(text, "9b OP1 write root key, counter 2 -> [63 bytes, key blanked]");
    assert_mentions(text, "32 quad program at 0x001234 -> [4 bytes]");
    assert_mentions(text, "9f read JEDEC ID <- c86018\nspi:    (1 more)\n");
    assert_null(strstr(text, "a7a7a7a7"));
    free(text);
}

TEST(a_new_trace_starts_with_a_whole_line)
{
    probe_sim("d", "");
    for (int i = 0; i < 2; i++) {
        char text[128] = "";
        FILE *stream = fmemopen(text, sizeof text, "w");
        flashio_programmer_trace(programmer, stream);
        OK(flashio_wait(&chip, 0));
        flashio_programmer_trace(programmer, NULL);
        fclose(stream);
        assert_string_equal(text, "spi: 05 read status 1 <- 00\n");
    }
    flashio_programmer_close(programmer);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(explains_a_bad_string),
        cmocka_unit_test(finds_a_parameter_without_opening_anything),
        cmocka_unit_test(tells_the_number_of_an_mtd),
        cmocka_unit_test(passes_options_to_the_simulator),
        cmocka_unit_test(a_trace_leaves_out_keys_and_memory),
        cmocka_unit_test(a_new_trace_starts_with_a_whole_line),
    };
    return RUN(tests);
}
