/* The simulated chip, driven with raw transfers. */
#include "rig.h"

#define WIP_AND_WEL 0x03U

/* Update HMAC Key for a blank counter, which ends with status 02h. */
#define OP1 "9b010000 00000000 0000000000000000000000000000000000000000000000000000000000000000"

static void start_page_of_zeros(void)
{
    static const uint8_t command[4 + 256] = {0x02};
    tell("06");
    OK(flashsim_transfer(sim, &(struct flashsim_phase){1, command, NULL, sizeof command}, 1, MHZ));
}

static void start_erase(void)
{
    tell("06");
    tell("20 000000");
}

TEST(programming_only_clears_bits_and_wraps_in_the_page)
{
    EACH_PART(part)
    {
        rig_open(CONFIG(.part = part->name));
        tell_enabled("02 0001fe 0f 33 a5");
        tell_enabled("02 0001fe f5 ff");
        assert_int_equal(ask("03 0001fe", 3), 0x0533ff);
        assert_int_equal(ask("03 000100", 2), 0xa5ff);
        tell_enabled("02 000000 42");
        assert_int_equal(ask("0b ffffff 00", 2), 0xff42);
    }
}

TEST(each_write_needs_the_latch)
{
    EACH_PART(part)
    {
        rig_open(CONFIG(.part = part->name));
        tell("06");
        assert_int_equal(ask("05", 2), 0x0202);
        tell("04");
        tell("02 000000 00");
        tell("20 000000");
        tell("01 04");
        tell("06 00"); /* chip select must rise right after a command */
        assert_int_equal(ask("05", 1), 0);
        tell_enabled("20 000000 00");
        assert_int_equal(stats->programs + stats->erases + stats->status_writes, 0);
    }
}

TEST(stays_busy_for_the_typical_time)
{
    static const char *const erases[] = {NULL, "20 000000", "52 000000", "d8 000000", "60"};
    EACH_PART(part)
    {
        rig_open(CONFIG(.part = part->name));
        for (size_t i = 0; i < COUNT(erases); i++) {
            if (erases[i]) {
                tell("06");
                tell(erases[i]);
            } else {
                start_page_of_zeros();
            }
            pass_us(part->typical_us[i] - 2);
            assert_int_equal(ask("9f", 1), 0xff);
            assert_int_equal(ask("05", 1), WIP_AND_WEL);
            pass_us(2);
            assert_int_equal(ask("05", 1), 0);
        }
    }
}

TEST(one_byte_status_write_clears_cmp_and_qe_on_1v8_parts)
{
    EACH_PART(part)
    {
        rig_open(CONFIG(.part = part->name));
        tell_enabled("01 00 42");
        assert_int_equal(stats->status_writes, !part->is_3_volt);
        tell_enabled("31 42");
        assert_int_equal(stats->status_writes, 1);
        assert_int_equal(ask("35", 1), 0x42);
        tell_enabled("01 04");
        assert_int_equal(ask("05", 1), 0x04);
        assert_int_equal(ask("35", 1), part->is_3_volt ? 0x42 : part->delivered_status >> 8 & 2);
    }
}

TEST(ignores_a_command_that_is_clocked_too_fast)
{
    static const struct {
        uint8_t command[4];
        uint32_t mhz;
    } limits[] = {{{0x03}, 80}, {{0x96}, 104}, {{0x0b}, 120}};
    rig_open(CONFIG(.part = NULL));
    for (size_t i = 0; i < COUNT(limits); i++) {
        const struct flashsim_phase phase = {1, limits[i].command, NULL, 4};
        OK(flashsim_transfer(sim, &phase, 1, limits[i].mhz * MHZ));
        assert_int_equal(stats->clock_violations, i);
        OK(flashsim_transfer(sim, &phase, 1, limits[i].mhz * MHZ + 1));
        assert_int_equal(stats->clock_violations, i + 1);
    }
    FAILS(flashsim_transfer(sim, &(struct flashsim_phase){.lanes = 3}, 1, MHZ), ARGUMENT);
    FAILS(flashsim_transfer(sim, NULL, 0, MHZ), ARGUMENT);
}

TEST(gives_device_ids_and_wrapped_reads)
{
    rig_open(CONFIG(.part = NULL));
    assert_int_equal(ask("90 000000", 2), 0xc817);
    assert_int_equal(ask("ab 000000", 1), 0x17);
    tell_enabled("02 000000 00 01 02 03 04 05 06 07 08");
    tell("38");
    ask_on(4, "c0 30", 0); /* eight dummy clocks, and eight bytes to a wrap */
    assert_int_equal(ask_on(4, "0c 000007 ffffffff", 3), 0x070001);
}

TEST(table_15_while_op1_runs)
{
    rig_open(CONFIG(.part = NULL));
    tell_enabled("02 001000 42");
    tell(OP1);
    assert_int_equal(ask("96 00", 1), 0x01);
    assert_int_equal(ask("05", 1), 0);
    assert_int_equal(ask("03 001000", 1), 0x42);
    tell("9b ff"); /* would end with 04h, if it were heard */
    start_erase();
    tell("75");
    pass_us(5000);
    assert_int_equal(ask("05", 1), WIP_AND_WEL);
    assert_int_equal(ask("96 00", 1), 0x02);
}

TEST(table_15_while_an_erase_runs)
{
    rig_open(CONFIG(.part = NULL));
    tell_enabled("02 001000 42");
    start_erase();
    assert_int_equal(ask("03 001000", 1), 0xff);
    tell("02 002000 00");
    tell("01 04 02");
    tell(OP1);
    pass_us(5000);
    assert_int_equal(ask("96 00", 1), 0x02);
    assert_int_equal(stats->programs + stats->status_writes, 1);
    pass_us(70000);
    tell("06");
    tell("01 04 02");
    tell("75");
    pass_us(100);
    assert_int_equal(ask("05", 1), WIP_AND_WEL);
}

TEST(table_15_while_suspended)
{
    rig_open(CONFIG(.part = NULL));
    tell_enabled("02 001000 42");
    start_erase();
    tell("75");
    pass_us(20);
    assert_int_equal(ask("03 001000", 1), 0x42);
    tell_enabled("02 002000 00");
    tell_enabled("20 002000");
    tell_enabled("01 04 02");
    assert_int_equal(stats->programs + stats->erases + stats->status_writes, 2);
    tell(OP1);
    tell("7a");
    pass_us(5000);
    assert_int_equal(ask("35", 1), 0x82);
    assert_int_equal(ask("96 00", 1), 0x02);
    tell("7a");
    assert_int_equal(ask("35", 1), 0x02);
    assert_true(ask("05", 1) & 1);
}

static void assert_torn_by_power_loss(size_t length)
{
    uint8_t found[4 * KIB];
    size_t ones = 0;
    OK(flashsim_inject(sim, FLASHSIM_POWER_LOSS, stats->transfers, 0));
    assert_int_equal(ask("05", 1), 0xff);
    assert_int_equal(ask("9f", 3), 0xffffff);
    flashsim_power_cycle(sim);
    OK(flashio_read(&chip, 0, found, length));
    for (size_t i = 0; i < length; i++)
        ones += (size_t)__builtin_popcount(found[i]);
    assert_in_range(ones, 1, 8 * length - 1);
}

TEST(power_loss_tears_programs_and_erases)
{
    static const uint8_t zeros[8 * KIB];
    EACH_PART(part)
    {
        rig_probe(CONFIG(.part = part->name));
        start_page_of_zeros();
        pass_us(part->typical_us[0] / 2);
        assert_torn_by_power_loss(256);
        assert_filled(256, 256, 0xff);
        OK(flashio_program(&chip, 0, zeros, sizeof zeros));
        start_erase();
        pass_us(part->typical_us[1] / 2);
        assert_torn_by_power_loss(4 * KIB);
        assert_filled(4 * KIB, 4 * KIB, 0);
    }
}

TEST(each_fault_strikes_its_own_transfer)
{
    rig_open(CONFIG(.part = NULL));
    OK(flashsim_inject(sim, FLASHSIM_DROP, 1, 0));
    OK(flashsim_inject(sim, FLASHSIM_FLIP_REPLY, 2, 8));
    OK(flashsim_inject(sim, FLASHSIM_FLIP_SENT, 3, 6));
    OK(flashsim_inject(sim, FLASHSIM_REPLAY_REPLY, 5, 0));
    OK(flashsim_inject(sim, FLASHSIM_REPLAY_SENT, 7, 6));
    assert_int_equal(ask("9f", 3), 0xc86018);
    assert_int_equal(ask("9f", 3), 0xffffff);
    assert_int_equal(ask("9f", 3), 0xc8e018);
    tell("04"); /* arrives as 06h */
    assert_int_equal(ask("05", 1), 0x02);
    assert_int_equal(ask("05", 1), 0xc8);
    tell("04");
    tell("06"); /* arrives as 04h */
    assert_int_equal(ask("05", 1), 0x00);

    FAILS(flashsim_inject(sim, FLASHSIM_DROP, 0, 0), ARGUMENT);
    FAILS(flashsim_inject(sim, FLASHSIM_REPLAY_SENT, 20, 0), ARGUMENT);
    for (unsigned i = 0; i < 8; i++)
        OK(flashsim_inject(sim, FLASHSIM_DROP, 20 + i, 0));
    FAILS(flashsim_inject(sim, FLASHSIM_DROP, 30, 0), ARGUMENT);
}

TEST(refuses_a_chip_that_cannot_be_made)
{
    rig_close();
    FAILS(flashsim_open(&sim, CONFIG(.part = "W25Q"), &message), ARGUMENT);
    assert_mentions(message.text, "GD25B64C");
    FAILS(flashsim_open(&sim, CONFIG(.size = 3 * MIB), NULL), ARGUMENT);
    FAILS(flashsim_open(&sim, CONFIG(.lanes = 3), NULL), ARGUMENT);
    FAILS(flashsim_open(&sim, &(struct flashsim_config){0}, NULL), ARGUMENT);
    assert_null(sim);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(programming_only_clears_bits_and_wraps_in_the_page),
        cmocka_unit_test(each_write_needs_the_latch),
        cmocka_unit_test(stays_busy_for_the_typical_time),
        cmocka_unit_test(one_byte_status_write_clears_cmp_and_qe_on_1v8_parts),
        cmocka_unit_test(ignores_a_command_that_is_clocked_too_fast),
        cmocka_unit_test(gives_device_ids_and_wrapped_reads),
        cmocka_unit_test(table_15_while_op1_runs),
        cmocka_unit_test(table_15_while_an_erase_runs),
        cmocka_unit_test(table_15_while_suspended),
        cmocka_unit_test(power_loss_tears_programs_and_erases),
        cmocka_unit_test(each_fault_strikes_its_own_transfer),
        cmocka_unit_test(refuses_a_chip_that_cannot_be_made),
    };
    return RUN(tests);
}
