#include "rig.h"

static void set_quad_enable(void)
{
    OK(flashio_status_update(&chip, FLASHIO_SR_QE, FLASHIO_SR_QE, 0));
}

TEST(uses_the_widest_lanes)
{
    static const uint8_t opcodes[] = {[1] = 0x0b, [2] = 0x3b, [4] = 0x6b};
    EACH_PART(part)
    {
        for (uint8_t lanes = 1; lanes <= 4; lanes *= 2) {
            rig_probe(CONFIG(.part = part->name, .lanes = lanes));
            set_quad_enable();
            assert_round_trip(&bus, part->size - 700, 700);
            assert_int_equal(stats->last_opcode, opcodes[lanes]);
            assert_int_equal(stats->last_lanes, lanes);
            assert_int_equal(sent[lanes == 4 ? 0x32 : 0x02], 3);
            assert_int_equal(stats->clock_violations, 0);
        }
    }
}

TEST(never_sets_quad_enable_unasked)
{
    EACH_PART(part)
    {
        rig_open(CONFIG(.part = part->name));
        assert_round_trip(&bus, 100, 300);
        assert_int_equal(stats->last_lanes, part->delivered_status & FLASHIO_SR_QE ? 4 : 2);
        assert_int_equal(status_now(), part->delivered_status);
        assert_int_equal(stats->status_writes + sent[0x50], 0);
    }
}

TEST(works_in_pieces_on_a_small_bus)
{
    rig_open(CONFIG(.lanes = 1));
    bus.max_in = 17;
    bus.max_out = 4 + 100;
    assert_round_trip(&bus, 0, 512);
    assert_int_equal(stats->programs, 6);
    assert_int_equal(sent[0x0b], 31);
}

TEST(erases_exactly_one_unit)
{
    static const uint32_t sizes[] = {4 * KIB, 32 * KIB, 64 * KIB};
    EACH_PART(part)
    {
        for (size_t i = 0; i < COUNT(sizes); i++) {
            rig_probe(CONFIG(.part = part->name, .timing = FLASHSIM_WORST));
            OK(flashio_program(&chip, sizes[i] - 1, (const uint8_t *)"ab", 2));
            OK(flashio_program(&chip, 2 * sizes[i] - 1, (const uint8_t *)"cd", 2));
            OK(flashio_erase(&chip, sizes[i], sizes[i]));
            assert_filled(sizes[i] - 1, 1, 'a');
            assert_filled(sizes[i], sizes[i], 0xff);
            assert_filled(2 * sizes[i], 1, 'd');
        }
    }
}

TEST(the_slowest_chip_never_times_out)
{
    EACH_PART(part)
    {
        rig_open(CONFIG(.part = part->name, .timing = FLASHSIM_WORST));
        assert_round_trip(&bus, part->size - 513, 513);
        OK(flashio_erase(&chip, 0, part->size));
        assert_filled(part->size - 513, 513, 0xff);
        OK(flashio_otp_program(&chip, 1, 0, (const uint8_t *)"x", 1));
        OK(flashio_otp_erase(&chip, 1));
        OK(flashio_protect_set(&chip, RANGE(0, 4 * KIB), 0));
    }
}

TEST(refuses_bad_ranges)
{
    uint8_t data[2] = {0};
    rig_probe(CONFIG(.part = "GD25LQ80E"));
    uint64_t before = stats->transfers;
    FAILS(flashio_read(&chip, MIB - 1, data, 2), RANGE);
    FAILS(flashio_read(&chip, 1, data, SIZE_MAX), RANGE);
    FAILS(flashio_program(&chip, UINT32_MAX, data, 2), RANGE);
    FAILS(flashio_erase(&chip, 1, 4 * KIB), RANGE);
    FAILS(flashio_erase(&chip, 0, 8 * KIB), RANGE);
    FAILS(flashio_erase(&chip, 0, 0), RANGE);
    FAILS(flashio_erase(&chip, MIB, 4 * KIB), RANGE);
    assert_int_equal(stats->transfers, before);
}

TEST(reports_an_ignored_or_endless_write)
{
    rig_probe(CONFIG(.lanes = 1));
    lost_opcode = 0x06;
    FAILS(flashio_program(&chip, 0, (const uint8_t *)"x", 1), IGNORED);
    lost_opcode = 0x20;
    FAILS(flashio_erase(&chip, 0, 4 * KIB), IGNORED);
    assert_false(status_now() & FLASHIO_SR_WEL);
    flashsim_set(sim, FLASHSIM_STUCK_BUSY, true);
    FAILS(flashio_program(&chip, 0, (const uint8_t *)"x", 1), TIMEOUT);
}

TEST(suspends_and_resumes_an_erase)
{
    EACH_PART(part)
    {
        rig_probe(CONFIG(.part = part->name));
        OK(flashio_program(&chip, 4 * KIB - 1, (const uint8_t *)"ab", 2));
        OK(flashio_erase_start(&chip, 0, 4 * KIB));
        OK(flashio_assume(&chip, &bus, flashio_part_find(part->name)));
        for (int round = 0; round < 2; round++) {
            OK(flashio_suspend(&chip));
            assert_int_equal(status_now(), part->delivered_status | FLASHIO_SR_SUS1);
            assert_filled(4 * KIB, 1, 'b');
            FAILS(flashio_erase(&chip, 0, 4 * KIB), BUSY);
            FAILS(flashio_reset(&chip, false), BUSY);
            lost_opcode = 0x7a;
            FAILS(flashio_resume(&chip), IGNORED);
            lost_opcode = -1;
            OK(flashio_resume(&chip));
        }
        assert_filled(0, 4 * KIB, 0xff);
        OK(flashio_erase_start(&chip, 0, part->size));
        FAILS(flashio_suspend(&chip), BUSY);
    }
}

TEST(powers_down_and_wakes)
{
    EACH_PART(part)
    {
        rig_probe(CONFIG(.part = part->name));
        OK(flashio_power_down(&chip));
        assert_int_equal(ask("9f", 3), 0xffffff);
        OK(flashio_wake(&bus));
        assert_int_equal(ask("9f", 3), part->id);
        lost_opcode = 0xb9;
        FAILS(flashio_power_down(&chip), IGNORED);
    }
}

TEST(resets_a_busy_chip_only_by_force)
{
    EACH_PART(part)
    {
        rig_probe(CONFIG(.part = part->name));
        OK(flashio_protect_set(&chip, RANGE(0, 4 * KIB), FLASHIO_VOLATILE));
        OK(flashio_erase_start(&chip, 64 * KIB, 64 * KIB));
        FAILS(flashio_reset(&chip, false), BUSY);
        assert_int_equal(sent[0x99], 0);
        OK(flashio_reset(&chip, true));
        assert_int_equal(status_now(), part->delivered_status);
    }
}

/* Starts a BBh or EBh read whose mode byte asks for continuous reading. */
static void read_continuously(uint8_t lanes)
{
    const struct flashsim_phase phases[] = {
        {1, (const uint8_t *)(lanes == 2 ? "\xbb" : "\xeb"), NULL, 1},
        {lanes, (const uint8_t *)"\0\0\0\x20\0\0", NULL, 6}};
    OK(flashsim_transfer(sim, phases, 2, MHZ));
}

static void assert_recovers(const struct facts *part)
{
    OK(flashio_recover(&bus));
    assert_int_equal(ask("9f", 3), part->id);
    assert_int_equal(sent[0x99], 0);
}

TEST(recovers_from_qpi_and_continuous_read)
{
    EACH_PART(part)
    {
        for (uint8_t lanes = 1; lanes <= 4; lanes *= 4) {
            rig_probe(CONFIG(.part = part->name, .lanes = lanes));
            set_quad_enable();
            tell_at(0x02, 0, "5a");
            read_continuously(2);
            assert_int_equal(ask_on(2, "000000 20", 1), 0x5a);
            assert_recovers(part);
            read_continuously(4);
            assert_int_equal(ask_on(4, "000000 20 ffff", 1), 0x5a);
            assert_recovers(part);
            if (!part->has_qpi)
                continue;
            tell("38");
            assert_int_equal(ask_on(4, "9f", 3), part->id);
            assert_recovers(part);
            tell("38");
            ask_on(4, lanes == 4 ? "b9" : "eb 000000 20 ff", 0);
            assert_recovers(part);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(uses_the_widest_lanes),
        cmocka_unit_test(never_sets_quad_enable_unasked),
        cmocka_unit_test(works_in_pieces_on_a_small_bus),
        cmocka_unit_test(erases_exactly_one_unit),
        cmocka_unit_test(the_slowest_chip_never_times_out),
        cmocka_unit_test(refuses_bad_ranges),
        cmocka_unit_test(reports_an_ignored_or_endless_write),
        cmocka_unit_test(suspends_and_resumes_an_erase),
        cmocka_unit_test(powers_down_and_wakes),
        cmocka_unit_test(resets_a_busy_chip_only_by_force),
        cmocka_unit_test(recovers_from_qpi_and_continuous_read),
    };
    return RUN(tests);
}
