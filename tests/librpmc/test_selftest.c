/* The selftest passes every genuine chip without harm, and fails a counterfeit for each check. */
#include "rig.h"

#include <flashio/status.h>
#include <rpmc/selftest.h>

static struct rpmc_selftest report;

static enum rpmc_result run(void)
{
    memset(frames_sent, 0, sizeof frames_sent);
    enum rpmc_result result = rpmc_selftest_run(&report, &chip, &crypto);
    assert_in_range(frames_sent[RPMC_INCREMENT_COUNTER], 0, 16);
    return result;
}

static uint32_t checks_with(enum rpmc_check_verdict verdict)
{
    uint32_t checks = 0;
    for (unsigned check = 0; check < RPMC_CHECK_COUNT; check++)
        checks |= (uint32_t)(report.checks[check].verdict == verdict) << check;
    return checks;
}

static void assert_all_passed(void)
{
    assert_int_equal(checks_with(RPMC_CHECK_PASSED), (1U << RPMC_CHECK_COUNT) - 1);
}

static enum flashio_result allow_only_the_temporary_key(const struct flashio_op *op)
{
    if (op->opcode == OP1 && op->out[0] % 4 == RPMC_WRITE_ROOT_KEY)
        assert_true(is_filled(op->out + 3, RPMC_KEY_SIZE, 0xff));
    return rig_transfer(op);
}

static enum rpmc_seen seen_if(unsigned is_so)
{
    return is_so ? RPMC_SEEN_YES : RPMC_SEEN_NO;
}

TEST(every_genuine_chip_passes_and_can_be_provisioned)
{
    for (unsigned quirks = 0; quirks <= ALL_QUIRKS; quirks++) {
        NEW_CHIP(.quirks = quirks, .first_value = quirks % 3,
                 .timing = quirks % 5 ? FLASHSIM_TYPICAL : FLASHSIM_WORST);
        OK(flashio_probe(&chip, &bus, flashio_part_find("GD25LR128D")));
        interceptor = allow_only_the_temporary_key;
        OK(run());
        assert_all_passed();
        assert_int_equal(report.increments_sent, frames_sent[RPMC_INCREMENT_COUNTER]);
        assert_int_equal(report.counters[0].first_value, quirks % 3);
        assert_int_equal(flashsim_counter(sim, 3), quirks % 3 + 2);
        assert_int_equal(flashsim_counter(sim, 2), quirks % 3 + 1);
        assert_int_equal(raw_update(1, rpmc_temporary_key(), 0), RPMC_STATUS_ROOT_KEY);
        assert_int_equal(stats->programs + stats->erases + stats->status_writes, 0);

        assert_int_equal(report.busy_shows_in_wip, seen_if(quirks & FLASHSIM_POLLS_STATUS));
        assert_int_equal(report.busy_shows_in_op2, seen_if(~quirks & FLASHSIM_POLLS_STATUS));
        assert_int_equal(report.reset_clears_key, seen_if(~quirks & FLASHSIM_RESET_KEEPS_KEY));
        assert_int_equal(report.failed_update_clears_key,
                         seen_if(quirks & FLASHSIM_FAILURE_CLEARS_KEY));
        assert_int_equal(report.other_counter_clears_key, RPMC_SEEN_NO);
        assert_int_equal(report.busy_bytes,
                         quirks & FLASHSIM_STALE_DATA ? RPMC_BUSY_LAST_REPLY : RPMC_BUSY_ONES);
        interceptor = NULL;
        OK(provision_chip());
    }
}

TEST(it_can_be_run_again)
{
    NEW_CHIP();
    OK(run());
    assert_true(report.counters[0].was_blank);
    flashsim_power_cycle(sim);
    flashsim_advance(sim, SECOND_NS);
    OK(run());
    assert_all_passed();
    assert_false(report.counters[0].was_blank);
    assert_int_equal(report.counters[0].number, 3);
    assert_int_equal(report.counters[0].first_value, 2);
    assert_int_equal(report.counters[0].last_value, 4);
    for (unsigned check = 0; check < RPMC_CHECK_COUNT; check++)
        assert_int_equal(report.checks[check].status, report.checks[check].expected_status);
}

TEST(each_check_fails_its_own_counterfeit)
{
    static const enum flashsim_counterfeit counterfeits[RPMC_CHECK_COUNT] = {
        [RPMC_CHECK_KEY_STATES] = FLASHSIM_CLAIMS_KEYS,
        [RPMC_CHECK_FORGED_ROOT_KEY] = FLASHSIM_TRUSTS_ROOT_KEYS,
        [RPMC_CHECK_TEMPORARY_KEY] = FLASHSIM_DROPS_ROOT_KEYS,
        [RPMC_CHECK_SIGNED_REPLIES] = FLASHSIM_SIGNS_WRONGLY,
        [RPMC_CHECK_FRESH_REPLIES] = FLASHSIM_REPEATS_REPLY,
        [RPMC_CHECK_KEY_REPLACEABLE] = FLASHSIM_LOCKS_TEMPORARY,
        [RPMC_CHECK_MISSING_HMAC_KEY] = FLASHSIM_NEEDS_NO_HMAC_KEY,
        [RPMC_CHECK_FORGED_UPDATE] = FLASHSIM_TRUSTS_UPDATES,
        [RPMC_CHECK_FORGED_REQUEST] = FLASHSIM_TRUSTS_REQUESTS,
        [RPMC_CHECK_WRONG_SIZE] = FLASHSIM_IGNORES_SIZE,
        [RPMC_CHECK_UNKNOWN_COMMAND] = FLASHSIM_MASKS_COMMAND,
        [RPMC_CHECK_UNKNOWN_COUNTER] = FLASHSIM_MASKS_COUNTER,
        [RPMC_CHECK_SEPARATE_KEYS] = FLASHSIM_SHARES_HMAC_KEY,
        [RPMC_CHECK_INCREMENTS] = FLASHSIM_DROPS_INCREMENTS,
        [RPMC_CHECK_SEPARATE_VALUES] = FLASHSIM_SHARES_VALUE,
        [RPMC_CHECK_FORGED_INCREMENT] = FLASHSIM_TRUSTS_INCREMENTS,
        [RPMC_CHECK_WRONG_VALUE] = FLASHSIM_IGNORES_VALUE,
        [RPMC_CHECK_VALUES_HOLD] = FLASHSIM_FORGETS_VALUE,
        [RPMC_CHECK_STEADY_READS] = FLASHSIM_GARBLES_REPLIES,
    };
    for (unsigned check = 0; check < RPMC_CHECK_COUNT; check++) {
        NEW_CHIP();
        interceptor = allow_only_the_temporary_key;
        flashsim_set_counterfeit(sim, counterfeits[check]);
        FAILS(run(), SELFTEST);
        assert_int_equal(checks_with(RPMC_CHECK_FAILED), 1U << check);
        assert_true(*rpmc_check_text(check));
        assert_string_not_equal(rpmc_check_name(check), rpmc_check_name(check + 1));
    }
    assert_string_equal(rpmc_check_name(RPMC_CHECK_COUNT), "unknown");
}

TEST(a_chip_that_keeps_the_temporary_key_loses_only_one_counter)
{
    NEW_CHIP();
    flashsim_set_counterfeit(sim, FLASHSIM_LOCKS_TEMPORARY);
    FAILS(run(), SELFTEST);
    assert_int_equal(raw_update(2, rpmc_temporary_key(), 0), RPMC_STATUS_ROOT_KEY);
}

/* Update HMAC Key is how a counter is asked which key it has. */
static enum flashio_result guard_counters_1_and_3(const struct flashio_op *op)
{
    assert_int_not_equal(op->opcode, 0x99);
    if (op->opcode == OP1 && op->out[1] % 2 == 1)
        assert_true(is_frame(op, RPMC_UPDATE_HMAC_KEY));
    return rig_transfer(op);
}

TEST(a_counter_with_a_real_key_is_left_alone)
{
    NEW_CHIP();
    assert_int_equal(raw_write_key(1, root_key), RPMC_STATUS_SUCCESS);
    assert_int_equal(raw_write_key(3, root_key), RPMC_STATUS_SUCCESS);
    interceptor = guard_counters_1_and_3;
    OK(run());
    assert_all_passed();
    assert_int_equal(report.counters[0].number, 2);
    assert_int_equal(report.counters[1].number, 0);
    assert_int_equal(report.reset_clears_key, RPMC_SEEN_UNKNOWN);

    assert_int_equal(raw_write_key(2, root_key), RPMC_STATUS_SUCCESS);
    FAILS(run(), WRONG_KEY);
    assert_int_equal(frames_sent[RPMC_WRITE_ROOT_KEY] + frames_sent[RPMC_INCREMENT_COUNTER], 0);
}

/* After a lost update, an old status of success brings on a request, which changes nothing. */
static enum flashio_result only_ask_counters_1_and_3(const struct flashio_op *op)
{
    return is_frame(op, RPMC_REQUEST_COUNTER) ? rig_transfer(op) : guard_counters_1_and_3(op);
}

/* The counters are chosen within these transfers. Each is lost, or has a status bit flipped. */
TEST(a_lost_or_corrupted_transfer_leads_to_no_real_key)
{
    for (uint64_t transfer = 0; transfer < 50; transfer++) {
        for (unsigned bit = 0; bit <= 8; bit++) {
            NEW_CHIP(.timing = FLASHSIM_INSTANT);
            assert_int_equal(raw_write_key(1, root_key), RPMC_STATUS_SUCCESS);
            assert_int_equal(raw_write_key(3, root_key), RPMC_STATUS_SUCCESS);
            OK(flashsim_inject(sim, bit < 8 ? FLASHSIM_FLIP_REPLY : FLASHSIM_DROP,
                               stats->transfers + transfer, bit));
            interceptor = only_ask_counters_1_and_3;
            (void)run();
            interceptor = NULL;
            assert_int_equal(flashsim_counter(sim, 1) + flashsim_counter(sim, 3), 0);
            assert_in_range(report.increments_sent, 0, 16);
            assert_int_equal(raw_write_key(0, root_key), RPMC_STATUS_SUCCESS);
            assert_int_equal(raw_write_key(2, root_key), RPMC_STATUS_SUCCESS);
        }
    }
}

TEST(volatile_protection_is_not_reset_away)
{
    uint32_t status = 0;
    NEW_CHIP();
    OK(flashio_status_update(&chip, FLASHIO_SR_BP, 0x04, FLASHIO_VOLATILE));
    OK(run());
    OK(flashio_status_read(&chip, &status));
    assert_int_equal(status & FLASHIO_SR_BP, 0x04);
    assert_int_equal(report.reset_clears_key, RPMC_SEEN_UNKNOWN);
}

TEST(a_counter_near_its_end_is_not_raised)
{
    NEW_CHIP(.first_value = UINT32_MAX - 15, .quirks = FLASHSIM_COUNTER_WRAPS);
    FAILS(run(), EXHAUSTED);
    assert_int_equal(frames_sent[RPMC_INCREMENT_COUNTER], 0);
    NEW_CHIP(.first_value = UINT32_MAX - 16);
    OK(run());
}

/* As linux_mtd and relays do. */
static enum flashio_result refuse_malformed_frames(const struct flashio_op *op)
{
    static const size_t sizes[] = {64, 40, 40, 48};
    if (op->opcode == 0x66 ||
        (op->opcode == OP1 && (op->out[0] > 3 || 1 + op->length != sizes[op->out[0]])))
        return FLASHIO_E_UNSUPPORTED;
    return rig_transfer(op);
}

TEST(what_the_bus_cannot_carry_is_neither_passed_nor_failed)
{
    NEW_CHIP(.timing = FLASHSIM_INSTANT);
    interceptor = refuse_malformed_frames;
    bus.now_us = NULL;
    OK(run());
    assert_int_equal(checks_with(RPMC_CHECK_NOT_CARRIED),
                     1U << RPMC_CHECK_WRONG_SIZE | 1U << RPMC_CHECK_UNKNOWN_COMMAND);
    assert_int_equal(report.reset_clears_key, RPMC_SEEN_UNKNOWN);
    assert_int_equal(report.busy_bytes, RPMC_BUSY_NOT_SEEN);
    assert_int_equal(report.timings[RPMC_REQUEST_COUNTER].count, 0);
}

static uint8_t filler;

/* This chip gives bit 2 where the datasheet has bit 4, and `filler` while it is busy. */
static enum flashio_result answer_otherwise(const struct flashio_op *op)
{
    enum flashio_result result = rig_transfer(op);
    if (op->opcode == OP2 && op->in[0] == RPMC_STATUS_COUNTER_MISMATCH)
        op->in[0] = RPMC_STATUS_SIGNATURE;
    if (op->opcode == OP2 && op->in[0] == RPMC_STATUS_BUSY)
        memset(op->in + 1, filler, op->length - 1);
    return result;
}

TEST(a_difference_that_the_library_copes_with_is_only_observed)
{
    static const enum rpmc_busy_bytes kinds[] = {RPMC_BUSY_ZEROS, RPMC_BUSY_STATUS,
                                                 RPMC_BUSY_OTHER};
    for (size_t i = 0; i < COUNT(kinds); i++) {
        NEW_CHIP();
        filler = (uint8_t)i;
        interceptor = answer_otherwise;
        OK(run());
        assert_int_equal(report.busy_bytes, kinds[i]);
        assert_int_equal(report.checks[RPMC_CHECK_WRONG_VALUE].status, 0x04);
        assert_int_equal(report.checks[RPMC_CHECK_WRONG_VALUE].expected_status, 0x10);
    }
}

/* The datasheet's maxima. Polling may overshoot them by a sixteenth. */
TEST(timings_are_those_of_the_chip)
{
    NEW_CHIP(.timing = FLASHSIM_WORST);
    OK(run());
    assert_in_range(report.timings[RPMC_WRITE_ROOT_KEY].fastest_us, 5500, 6000);
    assert_in_range(report.timings[RPMC_INCREMENT_COUNTER].slowest_us, 300000, 320000);
    assert_in_range(report.timings[RPMC_REQUEST_COUNTER].slowest_us, 2000, 2200);
    assert_int_equal(report.timings[RPMC_INCREMENT_COUNTER].count, 3);
    assert_in_range(report.reads, 256, 300);
}

static enum flashio_result take_a_tenth_of_a_second(const struct flashio_op *op)
{
    flashsim_advance(sim, SECOND_NS / 10);
    return rig_transfer(op);
}

TEST(a_slow_link_gets_fewer_reads)
{
    NEW_CHIP();
    interceptor = take_a_tenth_of_a_second;
    OK(run());
    assert_in_range(stats->now_ns, 20 * SECOND_NS, 60 * SECOND_NS);
}

static enum flashio_result garble_after_an_increment(const struct flashio_op *op)
{
    enum flashio_result result = rig_transfer(op);
    if (op->length == RPMC_REPLY_SIZE && op->in && frames_sent[RPMC_INCREMENT_COUNTER])
        op->in[20] ^= 1;
    return result;
}

TEST(wiring_that_fails_for_good_ends_the_run)
{
    NEW_CHIP();
    interceptor = garble_after_an_increment;
    FAILS(run(), SELFTEST);
    assert_int_equal(checks_with(RPMC_CHECK_FAILED), 1U << RPMC_CHECK_STEADY_READS);
    assert_int_equal(frames_sent[RPMC_INCREMENT_COUNTER], 1);
}

/* The many reads near the end are all alike, so only the start is swept. */
TEST(a_power_cut_never_passes_and_does_no_harm)
{
    for (uint64_t cut = 0; cut < 200; cut++) {
        NEW_CHIP(.timing = FLASHSIM_INSTANT);
        OK(flashsim_inject(sim, FLASHSIM_POWER_LOSS, stats->transfers + cut, 0));
        assert_int_not_equal(run(), RPMC_OK);
        flashsim_power_cycle(sim);
        flashsim_advance(sim, SECOND_NS);
        OK(provision_chip());
    }
}

TEST(a_failure_of_the_back_end_or_a_chip_without_counters_is_no_verdict)
{
    for (unsigned call = 1; call < 250; call++) {
        NEW_CHIP(.timing = FLASHSIM_INSTANT);
        failing_call = call;
        FAILS(run(), CRYPTO);
    }
    chip.rpmc.counters = 0;
    FAILS(run(), NO_RPMC);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_genuine_chip_passes_and_can_be_provisioned),
        cmocka_unit_test(it_can_be_run_again),
        cmocka_unit_test(each_check_fails_its_own_counterfeit),
        cmocka_unit_test(a_chip_that_keeps_the_temporary_key_loses_only_one_counter),
        cmocka_unit_test(a_counter_with_a_real_key_is_left_alone),
        cmocka_unit_test(a_lost_or_corrupted_transfer_leads_to_no_real_key),
        cmocka_unit_test(volatile_protection_is_not_reset_away),
        cmocka_unit_test(a_counter_near_its_end_is_not_raised),
        cmocka_unit_test(what_the_bus_cannot_carry_is_neither_passed_nor_failed),
        cmocka_unit_test(a_difference_that_the_library_copes_with_is_only_observed),
        cmocka_unit_test(timings_are_those_of_the_chip),
        cmocka_unit_test(a_slow_link_gets_fewer_reads),
        cmocka_unit_test(wiring_that_fails_for_good_ends_the_run),
        cmocka_unit_test(a_power_cut_never_passes_and_does_no_harm),
        cmocka_unit_test(a_failure_of_the_back_end_or_a_chip_without_counters_is_no_verdict),
    };
    return RUN(tests);
}
