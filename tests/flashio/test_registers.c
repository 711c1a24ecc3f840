/* The status and security registers, through the driver. */
#include "rig.h"

#define BP0 0x04U

static enum flashio_result set(uint32_t bits, unsigned flags)
{
    return flashio_status_update(&chip, bits, bits, flags);
}

TEST(changes_only_the_bits_asked_for)
{
    EACH_PART(part)
    {
        rig_probe(CONFIG(.part = part->name));
        OK(set(FLASHIO_SR_CMP | FLASHIO_SR_QE, 0));
        OK(set(BP0, 0));
        flashsim_power_cycle(sim);
        assert_int_equal(status_now(),
                         part->delivered_status | FLASHIO_SR_CMP | FLASHIO_SR_QE | BP0);
        assert_int_equal(sent[0x31], part->is_3_volt);
        if (flashio_status_count(&chip) < 3)
            continue;
        OK(set(0x600000, 0)); /* the drive strength */
        assert_int_equal(status_now(), 0x604204);
    }
}

TEST(a_volatile_change_ends_with_the_power)
{
    EACH_PART(part)
    {
        rig_probe(CONFIG(.part = part->name));
        OK(set(BP0 | FLASHIO_SR_CMP, FLASHIO_VOLATILE));
        assert_int_equal(status_now(), part->delivered_status | BP0 | FLASHIO_SR_CMP);
        flashsim_power_cycle(sim);
        assert_int_equal(status_now(), part->delivered_status);
    }
}

TEST(a_volatile_value_does_not_hide_an_ignored_write)
{
    rig_probe(CONFIG(.part = NULL));
    OK(set(BP0, FLASHIO_VOLATILE));
    lost_opcode = 0x01;
    FAILS(set(BP0, 0), IGNORED);
}

TEST(refuses_fixed_bits_and_unsteady_reads)
{
    rig_probe(CONFIG(.part = NULL));
    FAILS(flashio_status_update(&chip, FLASHIO_SR_QE, 0, 0), UNSUPPORTED);
    FAILS(set(FLASHIO_SR_WPS, 0), UNSUPPORTED);
    OK(flashsim_inject(sim, FLASHSIM_FLIP_REPLY, stats->transfers + 2, 4)); /* LB1 */
    FAILS(set(BP0, 0), BUS);
    assert_int_equal(stats->status_writes, 0);
}

TEST(srp0_locks_while_the_pin_is_low)
{
    EACH_PART(part)
    {
        bool has_pin = !(part->delivered_status & FLASHIO_SR_QE);
        rig_probe(CONFIG(.part = part->name));
        flashsim_set(sim, FLASHSIM_WP_LOW, true);
        OK(set(FLASHIO_SR_SRP0 | FLASHIO_SR_CMP, 0));
        assert_int_equal(set(BP0, 0), has_pin ? FLASHIO_E_PROTECTED : FLASHIO_OK);
        assert_int_equal(set(BP0, FLASHIO_VOLATILE), has_pin ? FLASHIO_E_PROTECTED : FLASHIO_OK);
        assert_false(status_now() & FLASHIO_SR_WEL);
        flashsim_set(sim, FLASHSIM_WP_LOW, false);
        OK(set(BP0, 0));
    }
}

TEST(srp1_locks_until_power_off_or_for_ever)
{
    EACH_PART(part)
    {
        rig_probe(CONFIG(.part = part->name));
        FAILS(set(FLASHIO_SR_SRP1, 0), PERMANENT);
        OK(set(FLASHIO_SR_SRP1 | BP0, FLASHIO_PERMANENT));
        FAILS(set(FLASHIO_SR_CMP, 0), PROTECTED);
        flashsim_power_cycle(sim);
        OK(set(FLASHIO_SR_SRP1 | FLASHIO_SR_SRP0, FLASHIO_PERMANENT));
        flashsim_power_cycle(sim);
        FAILS(set(FLASHIO_SR_CMP, 0), PROTECTED);
    }
}

TEST(security_registers_are_separate)
{
    uint8_t data[3][1024];
    uint8_t found[1024];
    EACH_PART(part)
    {
        rig_probe(CONFIG(.part = part->name));
        assert_int_equal(flashio_otp_size(&chip), part->otp_size);
        for (unsigned i = 0; i < 3; i++) {
            fill_random(data[i], part->otp_size);
            OK(flashio_otp_program(&chip, i + 1, 0, data[i], part->otp_size));
        }
        OK(flashio_otp_erase(&chip, 2));
        memset(data[1], 0xff, sizeof data[1]);
        for (unsigned i = 0; i < 3; i++) {
            OK(flashio_otp_read(&chip, i + 1, 0, found, part->otp_size));
            assert_memory_equal(found, data[i], part->otp_size);
        }
        assert_int_equal(ask("48 003005 ff", 1), data[2][5]);
        assert_filled(0, 16 * KIB, 0xff);
        FAILS(flashio_otp_read(&chip, 1, part->otp_size, found, 1), RANGE);
        FAILS(flashio_otp_read(&chip, 0, 0, found, 1), RANGE);
        FAILS(flashio_otp_erase(&chip, 4), RANGE);
    }
}

TEST(a_security_register_takes_only_what_can_be_programmed)
{
    rig_probe(CONFIG(.part = NULL));
    OK(flashio_otp_program(&chip, 1, 1, (const uint8_t *)"\x0f", 1));
    FAILS(flashio_otp_program(&chip, 1, 0, (const uint8_t *)"\x00\x1f", 2), RANGE);
    assert_int_equal(ask("48 001000 ff", 2), 0xff0f);
    FAILS(flashio_otp_program(&chip, 1, 0, NULL, 1), ARGUMENT);
    lost_opcode = 0x48;
    FAILS(flashio_otp_program(&chip, 1, 0, (const uint8_t *)"\x00", 1), IGNORED);
}

TEST(a_lock_is_for_ever)
{
    EACH_PART(part)
    {
        rig_probe(CONFIG(.part = part->name));
        OK(flashio_otp_program(&chip, 2, 0, (const uint8_t *)"k", 1));
        FAILS(flashio_otp_lock(&chip, 2, 0), PERMANENT);
        OK(flashio_otp_lock(&chip, 2, FLASHIO_PERMANENT));
        OK(flashio_otp_lock(&chip, 2, FLASHIO_PERMANENT));
        OK(set(FLASHIO_SR_CMP, 0));
        flashsim_power_cycle(sim);
        assert_int_equal(status_now(), part->delivered_status | FLASHIO_SR_LB2 | FLASHIO_SR_CMP);
        FAILS(flashio_otp_erase(&chip, 2), PROTECTED);
        FAILS(flashio_otp_program(&chip, 2, 1, (const uint8_t *)"k", 1), PROTECTED);
        FAILS(flashio_status_update(&chip, FLASHIO_SR_LB2, 0, FLASHIO_PERMANENT), UNSUPPORTED);
        tell_at(0x44, 0x2000, "");
        tell_at(0x42, 0x2000, "00");
        assert_int_equal(ask("48 002000 ff", 1), 'k');
        OK(flashio_otp_erase(&chip, 3));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(changes_only_the_bits_asked_for),
        cmocka_unit_test(a_volatile_change_ends_with_the_power),
        cmocka_unit_test(a_volatile_value_does_not_hide_an_ignored_write),
        cmocka_unit_test(refuses_fixed_bits_and_unsteady_reads),
        cmocka_unit_test(srp0_locks_while_the_pin_is_low),
        cmocka_unit_test(srp1_locks_until_power_off_or_for_ever),
        cmocka_unit_test(security_registers_are_separate),
        cmocka_unit_test(a_security_register_takes_only_what_can_be_programmed),
        cmocka_unit_test(a_lock_is_for_ever),
    };
    return RUN(tests);
}
