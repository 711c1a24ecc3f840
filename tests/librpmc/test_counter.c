/* Sessions, reads and increments. */
#include "rig.h"

#include <flashio/power.h>

static uint32_t value;
static unsigned countdown;
static void (*mishap)(void);

static enum flashio_result strike_once(const struct flashio_op *op)
{
    if (countdown-- == 0) {
        interceptor = NULL;
        mishap();
    }
    return rig_transfer(op);
}

static void read_and_raise(uint32_t first)
{
    assert_reads(first);
    OK(rpmc_counter_increment(&session, &value));
    assert_int_equal(value, first + 1);
    OK(flashio_reset(&chip, false));
    assert_int_equal(raw_update(0, other_key, 0), RPMC_STATUS_SIGNATURE);
    OK(rpmc_counter_advance(&session, first + 4, 3, &value));
    assert_int_equal(value, first + 4);
    assert_int_equal(flashsim_counter(sim, 0), first + 4);
    assert_int_equal(frames_sent[RPMC_INCREMENT_COUNTER], 4);
    assert_int_equal(stats->clock_violations, 0);
}

TEST(every_mix_of_quirks_and_timing_works)
{
    for (uint32_t quirks = 0; quirks <= ALL_QUIRKS; quirks++) {
        for (int timing = FLASHSIM_TYPICAL; timing <= FLASHSIM_INSTANT; timing++) {
            KEYED_CHIP(.quirks = quirks, .timing = timing, .first_value = quirks * 0x01020304U);
            if (!(quirks & FLASHSIM_NO_RPMC_TABLE))
                assert_int_equal(chip.rpmc.polls_status, quirks & FLASHSIM_POLLS_STATUS);
            read_and_raise(quirks * 0x01020304U);
        }
    }
}

TEST(opcodes_come_from_sfdp)
{
    KEYED_CHIP(.op1 = 0x9c, .op2 = 0x97);
    read_and_raise(0);
}

static enum flashio_result set_op2_busy_bit(const struct flashio_op *op)
{
    enum flashio_result result = rig_transfer(op);
    if (op->opcode == OP2)
        op->in[0] |= RPMC_STATUS_BUSY;
    return result;
}

TEST(op2s_busy_bit_is_ignored_where_the_status_register_is_polled)
{
    KEYED_CHIP(.quirks = FLASHSIM_POLLS_STATUS);
    interceptor = set_op2_busy_bit;
    read_and_raise(0);
}

TEST(a_session_opens_from_bytes_or_handles)
{
    const uint8_t key_data[] = {0x12, 0x34, 0x56, 0x78};
    uint8_t key[RPMC_KEY_SIZE];
    KEYED_CHIP(.first_value = 9);
    raw_hmac(root_key, key_data, sizeof key_data, key);
    OK(rpmc_session_open(&session, &chip, &crypto, 0, &(struct rpmc_key){.handle = key},
                         0x12345678));
    assert_reads(9);
    assert_true(is_filled(session.hmac_key, RPMC_KEY_SIZE, 0));
    OK(rpmc_session_open(&session, &chip, &crypto, 0, KEY(key), 0x12345678));
    memcpy(key, root_key, sizeof key); /* the session has its own copy */
    assert_reads(9);
    OK(rpmc_session_open_root(&session, &chip, &crypto, 0, &(struct rpmc_key){.handle = key}, 7));
    assert_reads(9);
    rpmc_session_close(&session);
    assert_true(is_filled(&session, sizeof session, 0));
    FAILS(rpmc_counter_read(&session, &value), ARGUMENT);
}

TEST(a_blank_counter_and_a_wrong_key_are_told_apart)
{
    KEYED_CHIP(0);
    value = UNTOUCHED;
    OK(rpmc_session_open_root(&session, &chip, &crypto, 1, KEY(root_key), 0));
    FAILS(rpmc_counter_read(&session, &value), NOT_PROVISIONED);
    OK(rpmc_session_open_root(&session, &chip, &crypto, 0, KEY(other_key), 0));
    FAILS(rpmc_counter_advance(&session, 1, 1, &value), WRONG_KEY);
    assert_int_equal(value, UNTOUCHED);
}

TEST(a_replayed_reply_is_refused)
{
    KEYED_CHIP(0);
    assert_reads(0);
    flashsim_set(sim, FLASHSIM_REPLAYER, true);
    assert_int_equal(raw_increment(0, root_key), RPMC_STATUS_SUCCESS);
    value = UNTOUCHED;
    FAILS(rpmc_counter_read(&session, &value), FORGED_REPLY);
    assert_int_equal(value, UNTOUCHED);
}

static enum flashio_result lose_acknowledgement(const struct flashio_op *op)
{
    enum flashio_result result = rig_transfer(op);
    return is_frame(op, RPMC_INCREMENT_COUNTER) ? FLASHIO_E_BUS : result;
}

TEST(a_lost_acknowledgement_causes_no_second_increment)
{
    for (int timing = FLASHSIM_TYPICAL; timing <= FLASHSIM_INSTANT; timing++) {
        KEYED_CHIP(.timing = timing);
        interceptor = lose_acknowledgement;
        read_and_raise(0);
    }
}

static enum flashio_result swallow_increments(const struct flashio_op *op)
{
    return is_frame(op, RPMC_INCREMENT_COUNTER) ? FLASHIO_OK : rig_transfer(op);
}

TEST(a_stale_80h_confirms_nothing)
{
    KEYED_CHIP(0);
    interceptor = swallow_increments;
    value = UNTOUCHED;
    FAILS(rpmc_counter_increment(&session, &value), NOT_CONFIRMED);
    assert_int_equal(value, UNTOUCHED);
}

static enum flashio_result report_fatal_increments(const struct flashio_op *op)
{
    static bool is_increment;
    enum flashio_result result = swallow_increments(op);
    if (op->out)
        is_increment = is_frame(op, RPMC_INCREMENT_COUNTER);
    else if (is_increment)
        op->in[0] = RPMC_STATUS_FATAL;
    return result;
}

TEST(a_worn_out_counter_is_reported)
{
    KEYED_CHIP(0);
    interceptor = report_fatal_increments;
    FAILS(rpmc_counter_increment(&session, &value), FATAL);
}

static enum flashio_result swap_in_an_older_clone(const struct flashio_op *op)
{
    if (is_frame(op, RPMC_INCREMENT_COUNTER)) {
        NEW_CHIP(.first_value = 3);
        raw_write_key(0, root_key);
    }
    return rig_transfer(op);
}

TEST(a_counter_that_goes_down_is_not_raised_again)
{
    KEYED_CHIP(.first_value = 1000);
    interceptor = swap_in_an_older_clone;
    FAILS(rpmc_counter_increment(&session, &value), NOT_CONFIRMED);
    assert_int_equal(flashsim_counter(sim, 0), 3);
}

static void lose_key(void)
{
    flashsim_power_cycle(sim);
}

static void replace_key(void)
{
    assert_int_equal(raw_update(0, root_key, 5), RPMC_STATUS_SUCCESS);
}

static void read_under_another_key(void)
{
    uint8_t frame[48] = {OP1, RPMC_REQUEST_COUNTER};
    uint8_t key[RPMC_KEY_SIZE];
    replace_key();
    raw_hmac(root_key, (uint8_t[]){0, 0, 0, 5}, 4, key);
    raw_hmac(key, frame, 16, frame + 16);
    assert_int_equal(raw_send(frame, sizeof frame), RPMC_STATUS_SUCCESS);
}

static void fail_an_update(void)
{
    assert_int_equal(raw_update(0, other_key, 5), RPMC_STATUS_SIGNATURE);
}

TEST(a_key_lost_or_replaced_at_any_point_is_set_again)
{
    void (*const mishaps[])(void) = {lose_key, replace_key, read_under_another_key, fail_an_update};
    for (unsigned variant = 0; variant < COUNT(mishaps) * 32; variant++) {
        unsigned at = 0;
        do {
            KEYED_CHIP(.quirks = variant % 32);
            mishap = mishaps[variant / 32];
            countdown = at++;
            interceptor = strike_once;
            OK(rpmc_counter_advance(&session, 2, 2, &value));
            assert_int_equal(value, 2);
            assert_int_equal(flashsim_counter(sim, 0), 2);
        } while (!interceptor);
        assert_true(at > 12);
    }
}

TEST(advancing_is_idempotent_and_limited)
{
    KEYED_CHIP(.first_value = 10);
    FAILS(rpmc_counter_advance(&session, 267, RPMC_DEFAULT_MAX_STEP, &value), STEP_TOO_LARGE);
    FAILS(rpmc_counter_advance(&session, 11, 0, &value), STEP_TOO_LARGE);
    assert_int_equal(frames_sent[RPMC_INCREMENT_COUNTER], 0);
    const uint32_t targets[] = {266, 266, 265, 0};
    for (size_t i = 0; i < COUNT(targets); i++) {
        OK(rpmc_counter_advance(&session, targets[i], RPMC_DEFAULT_MAX_STEP, &value));
        assert_int_equal(value, 266);
    }
    assert_int_equal(frames_sent[RPMC_INCREMENT_COUNTER], 256);
}

TEST(nothing_increments_at_ffffffffh)
{
    for (int wraps = 0; wraps < 2; wraps++) {
        KEYED_CHIP(.first_value = UINT32_MAX - 2, .quirks = wraps ? FLASHSIM_COUNTER_WRAPS : 0);
        OK(rpmc_counter_advance(&session, UINT32_MAX, UINT32_MAX, &value));
        OK(rpmc_counter_advance(&session, UINT32_MAX, UINT32_MAX, &value));
        FAILS(rpmc_counter_increment(&session, &value), EXHAUSTED);
        assert_int_equal(frames_sent[RPMC_INCREMENT_COUNTER], 2);
        assert_reads(UINT32_MAX);
    }
}

static void stick(void)
{
    flashsim_set(sim, FLASHSIM_STUCK_BUSY, true);
}

TEST(every_wait_ends_within_ten_seconds)
{
    /* Each polling method, with and without a clock, with the usual and the longest SFDP delay. */
    for (unsigned variant = 0; variant < 8 * 12; variant++) {
        KEYED_CHIP(.quirks = (variant & 1) ? FLASHSIM_POLLS_STATUS : 0);
        if (variant & 2)
            bus.now_us = NULL;
        if (variant & 4)
            chip.rpmc.write_long_delay_us = 31000000;
        mishap = stick;
        countdown = variant / 8 * 3;
        interceptor = strike_once;
        uint64_t start = stats->now_ns;
        FAILS(rpmc_counter_advance(&session, 9, 9, &value), TIMEOUT);
        assert_in_range(stats->now_ns - start, SECOND_NS * 3 / 10, 10 * SECOND_NS);
    }
}

TEST(a_failing_back_end_gives_no_value)
{
    KEYED_CHIP(0);
    OK(rpmc_counter_advance(&session, 2, 2, &value));
    for (unsigned call = crypto_calls; call > 0; call--) {
        KEYED_CHIP(0);
        failing_call = call;
        value = UNTOUCHED;
        FAILS(rpmc_counter_advance(&session, 2, 2, &value), CRYPTO);
        assert_int_equal(value, UNTOUCHED);
        OK(rpmc_counter_advance(&session, 2, 2, &value));
        assert_int_equal(flashsim_counter(sim, 0), 2);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_mix_of_quirks_and_timing_works),
        cmocka_unit_test(opcodes_come_from_sfdp),
        cmocka_unit_test(op2s_busy_bit_is_ignored_where_the_status_register_is_polled),
        cmocka_unit_test(a_session_opens_from_bytes_or_handles),
        cmocka_unit_test(a_blank_counter_and_a_wrong_key_are_told_apart),
        cmocka_unit_test(a_replayed_reply_is_refused),
        cmocka_unit_test(a_lost_acknowledgement_causes_no_second_increment),
        cmocka_unit_test(a_stale_80h_confirms_nothing),
        cmocka_unit_test(a_worn_out_counter_is_reported),
        cmocka_unit_test(a_counter_that_goes_down_is_not_raised_again),
        cmocka_unit_test(a_key_lost_or_replaced_at_any_point_is_set_again),
        cmocka_unit_test(advancing_is_idempotent_and_limited),
        cmocka_unit_test(nothing_increments_at_ffffffffh),
        cmocka_unit_test(every_wait_ends_within_ten_seconds),
        cmocka_unit_test(a_failing_back_end_gives_no_value),
    };
    return RUN(tests);
}
