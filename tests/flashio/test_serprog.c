/* The serprog client against a mock programmer. */
#include "mock_serprog.h"

static void assert_works(uint32_t hz)
{
    OK(mock_start(hz));
    assert_string_equal(client.error.text, "");
    assert_round_trip(&client.driver, 200, 600);
    mock_stop();
}

TEST(drives_the_pins_only_while_open)
{
    mock = (struct mock){.has_clock = true};
    assert_works(0);
    assert_int_equal(mock.hz, 0);
    assert_int_equal(mock.pin_changes, 2);
    assert_false(mock.pins_driven);
}

TEST(keeps_to_each_commands_clock)
{
    mock = (struct mock){.has_clock = true};
    assert_works(200 * MHZ);
    assert_int_equal(mock.hz, 120 * MHZ);
    assert_int_equal(stats->clock_violations, 0);
}

TEST(synchronises_past_a_dead_client)
{
    static const struct mock leftovers[] = {
        {.stale = "06 c86018"},
        {.stale = "1506 1506 15"},
        {.repeats_itself = true}, /* it died while synchronising */
        {.owed = 1},
        {.owed = 9},
        {.owed = 10},
        {.owed = 11},
        {.owed = 260}};
    for (size_t i = 0; i < COUNT(leftovers); i++) {
        mock = leftovers[i];
        assert_works(0);
    }
}

TEST(never_splits_an_operation)
{
    uint8_t frame[63] = {0};
    mock = (struct mock){.max_write = 40, .max_read = 20};
    assert_works(0);
    mock.operations = 0;
    OK(mock_start(0));
    FAILS(flashio_transfer(&client.driver,
                           &(struct flashio_op){.opcode = 0x9b, .out = frame, .length = 63}),
          TOO_LONG);
    FAILS(flashio_transfer(&client.driver,
                           &(struct flashio_op){.opcode = 0x96, .in = frame, .length = 49}),
          TOO_LONG);
    FAILS(flashio_transfer(&client.driver, &(struct flashio_op){.command_lanes = 4}), UNSUPPORTED);
    mock_stop();
    assert_int_equal(mock.operations, 0);
}

TEST(refuses_an_unfit_programmer)
{
    mock = (struct mock){.lacks_spi = true};
    FAILS(mock_start(0), BUS);
    assert_mentions(client.error.text, "no SPI bus");
    mock_stop();
    mock = (struct mock){0};
    FAILS(mock_start(MHZ), ARGUMENT);
    assert_mentions(client.error.text, "spispeed");
    mock_stop();
    mock = (struct mock){.owed = SIZE_MAX};
    FAILS(mock_start(0), TIMEOUT);
    assert_mentions(client.error.text, "does not answer");
    mock_stop();
}

TEST(sends_nothing_more_after_a_lost_answer)
{
    static const struct {
        enum mishap mishap;
        enum flashio_result result;
        const char *words;
    } cases[] = {{HANGS_UP, FLASHIO_E_BUS, "hung up"},
                 {SAYS_NAK, FLASHIO_E_BUS, "13h with 15h"},
                 {GOES_SILENT, FLASHIO_E_TIMEOUT, "does not answer"}};
    for (size_t i = 0; i < COUNT(cases); i++) {
        mock = (struct mock){.mishap = cases[i].mishap};
        OK(mock_start(0));
        assert_int_equal(flashio_probe(&chip, &client.driver, NULL), cases[i].result);
        assert_int_equal(flashio_probe(&chip, &client.driver, NULL), cases[i].result);
        assert_mentions(client.error.text, cases[i].words);
        mock_stop();
        assert_int_equal(mock.operations, 1);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(drives_the_pins_only_while_open),
        cmocka_unit_test(keeps_to_each_commands_clock),
        cmocka_unit_test(synchronises_past_a_dead_client),
        cmocka_unit_test(never_splits_an_operation),
        cmocka_unit_test(refuses_an_unfit_programmer),
        cmocka_unit_test(sends_nothing_more_after_a_lost_answer),
    };
    return RUN(tests);
}
