#include "rig.h"

#define READ_UNIQUE_ID 0x4b

/* The root key as the manual defines it, for the chip that the rig makes. */
static void expected_root_key(uint8_t counter, uint8_t key[RPMC_KEY_SIZE])
{
    uint8_t message[46] = "\0\0\0\1rpmc root key v1\0\xc8\x60\x18\x10\1\2\3\4\5";
    message[41] = counter;
    message[44] = 1;
    raw_hmac(master_key, message, sizeof message, key);
}

static void assert_good_unit(void)
{
    for (uint8_t counter = 0; counter < COUNTERS; counter++) {
        uint8_t key[RPMC_KEY_SIZE];
        expected_root_key(counter, key);
        assert_int_equal(raw_update(counter, key, 1), RPMC_STATUS_SUCCESS);
        assert_int_equal(provision.values[counter], flashsim_counter(sim, counter));
        open_credential(counter);
        assert_reads(provision.values[counter]);
    }
}

static void assert_later_steps_refuse(void)
{
    FAILS(rpmc_provision_survey(&provision, &chip, &crypto, KEY(master_key)), ARGUMENT);
    FAILS(rpmc_provision_apply(&provision, &chip, &crypto, KEY(master_key)), ARGUMENT);
    assert_int_equal(stats->op1_frames, 0);
}

TEST(every_counter_is_keyed_once)
{
    for (uint32_t quirks = 0; quirks < FLASHSIM_NO_RPMC_TABLE; quirks++) {
        NEW_CHIP(.quirks = quirks, .first_value = quirks, .op1 = 0x9c, .op2 = 0x97);
        raw_write_key(2, rpmc_temporary_key());
        raw_increment(2, rpmc_temporary_key());
        OK(provision_chip());
        assert_int_equal(provision.found[1], RPMC_KEY_BLANK);
        assert_int_equal(provision.found[2], RPMC_KEY_TEMPORARY);
        assert_int_equal(provision.values[2], quirks + 1);
        assert_int_equal(provision.unit.op1, 0x9c);
        assert_good_unit();
        OK(provision_chip());
        assert_int_equal(provision.found[1], RPMC_KEY_OURS);
        assert_good_unit();
        assert_int_equal(frames_sent[RPMC_WRITE_ROOT_KEY], COUNTERS);
    }
}

TEST(the_master_key_may_be_a_handle)
{
    const struct rpmc_key handle = {.handle = (void *)master_key};
    NEW_CHIP(0);
    OK(rpmc_provision_identify(&provision, &chip));
    OK(rpmc_provision_survey(&provision, &chip, &crypto, &handle));
    OK(rpmc_provision_apply(&provision, &chip, &crypto, &handle));
    assert_good_unit();
}

TEST(a_master_key_without_a_size_is_refused)
{
    const struct rpmc_key sizeless = {.bytes = master_key};
    NEW_CHIP(0);
    OK(rpmc_provision_identify(&provision, &chip));
    FAILS(rpmc_provision_survey(&provision, &chip, &crypto, &sizeless), ARGUMENT);
    OK(rpmc_provision_survey(&provision, &chip, &crypto, KEY(master_key)));
    FAILS(rpmc_provision_apply(&provision, &chip, &crypto, &sizeless), ARGUMENT);
    assert_int_equal(stats->root_key_frames, 0);
}

TEST(no_key_is_derived_for_an_impossible_unit)
{
    uint8_t key[RPMC_KEY_SIZE];
    const uint8_t cases[][2] = {{0, 0}, {FLASHIO_MAX_UNIQUE_ID + 1, 0}, {8, RPMC_MAX_COUNTERS}};
    for (size_t i = 0; i < COUNT(cases); i++) {
        const struct rpmc_unit unit = {.unique_id_size = cases[i][0]};
        FAILS(rpmc_derive_root_key(rpmc_sodium(), KEY(master_key), &unit, cases[i][1], key),
              ARGUMENT);
    }
}

TEST(one_foreign_key_stops_all_writes)
{
    for (uint8_t counter = 0; counter < COUNTERS; counter++) {
        NEW_CHIP(0);
        raw_write_key(counter, other_key);
        FAILS(provision_chip(), WRONG_KEY);
        assert_int_equal(provision.found[counter], RPMC_KEY_FOREIGN);
        FAILS(rpmc_provision_apply(&provision, &chip, &crypto, KEY(master_key)), WRONG_KEY);
        assert_int_equal(frames_sent[RPMC_WRITE_ROOT_KEY], 0);
    }
}

TEST(nothing_is_written_without_a_survey)
{
    NEW_CHIP(0);
    OK(rpmc_provision_identify(&provision, &chip));
    FAILS(rpmc_provision_apply(&provision, &chip, &crypto, KEY(master_key)), WRONG_KEY);
    assert_int_equal(stats->op1_frames, 0);
}

TEST(a_blank_or_missing_unique_id_is_refused)
{
    uint8_t id[FLASHIO_MAX_UNIQUE_ID];
    const uint8_t unknown_part[] = {0xef, 0x40, 0x18};
    for (int variant = 0; variant < 3; variant++) {
        memset(id, variant == 1 ? 0xff : variant, sizeof id);
        NEW_CHIP(.unique_id = id, .jedec_id = variant == 2 ? unknown_part : NULL);
        FAILS(provision_chip(), BAD_UNIQUE_ID);
        assert_later_steps_refuse();
    }
}

static unsigned id_reads_until_error;

static enum flashio_result misread_id_once(const struct flashio_op *op)
{
    OK(rig_transfer(op));
    if (op->opcode == READ_UNIQUE_ID && id_reads_until_error-- == 0)
        op->in[op->length - 1] ^= 1;
    return FLASHIO_OK;
}

TEST(an_id_misread_at_any_time_is_refused)
{
    for (unsigned at = 0; at < 4; at++) {
        NEW_CHIP(0);
        interceptor = misread_id_once;
        id_reads_until_error = at;
        OK(flashio_probe(&chip, &bus, NULL));
        FAILS(provision_chip(), BAD_UNIQUE_ID);
        if (at < 3)
            assert_later_steps_refuse();
        assert_int_equal(stats->root_key_frames, 0);
    }
}

TEST(a_board_swapped_after_the_survey_gets_no_key)
{
    NEW_CHIP(0);
    OK(rpmc_provision_identify(&provision, &chip));
    OK(rpmc_provision_survey(&provision, &chip, &crypto, KEY(master_key)));
    NEW_CHIP(.unique_id = other_key);
    FAILS(rpmc_provision_apply(&provision, &chip, &crypto, KEY(master_key)), BAD_UNIQUE_ID);
    assert_int_equal(stats->op1_frames, 0);
}

TEST(a_rerun_finishes_after_a_power_cut_at_any_transfer)
{
    NEW_CHIP(0);
    uint64_t first = stats->transfers;
    OK(provision_chip());
    uint64_t end = stats->transfers;
    for (uint64_t at = first; at < end; at++) {
        NEW_CHIP(0);
        OK(flashsim_inject(sim, FLASHSIM_POWER_LOSS, at, 0));
        assert_int_not_equal(provision_chip(), RPMC_OK);
        flashsim_power_cycle(sim);
        OK(provision_chip());
        assert_good_unit();
    }
    print_message("provisioning: %u power cuts\n", (unsigned)(end - first));
}

static unsigned glitching_call;
static int stuck_output;

/* Reports success, but one result is wrong, or all under the master key are `stuck_output`. */
static enum rpmc_result glitching_hmac(void *context, const struct rpmc_key *key,
                                       const uint8_t *message, size_t size,
                                       uint8_t mac[RPMC_KEY_SIZE])
{
    (void)context;
    raw_hmac(key->bytes, message, size, mac);
    if (++crypto_calls == glitching_call)
        mac[RPMC_KEY_SIZE - 1] ^= 1;
    if (!glitching_call && key->bytes == master_key)
        memset(mac, stuck_output, RPMC_KEY_SIZE);
    return RPMC_OK;
}

TEST(a_back_end_that_fails_or_errs_once_spoils_no_chip)
{
    NEW_CHIP(0);
    OK(provision_chip());
    for (unsigned call = crypto_calls; call > 0; call--) {
        NEW_CHIP(0);
        failing_call = call;
        FAILS(provision_chip(), CRYPTO);
        OK(provision_chip());
        assert_good_unit();

        NEW_CHIP(0);
        crypto.hmac = glitching_hmac;
        glitching_call = call;
        enum rpmc_result result = provision_chip();
        rig_reset_crypto();
        if (result != RPMC_OK)
            OK(provision_chip());
        assert_good_unit();
    }
}

TEST(a_back_end_with_a_stuck_output_writes_no_key)
{
    glitching_call = 0;
    for (stuck_output = 0; stuck_output <= 0xff; stuck_output += 0xff) {
        NEW_CHIP(0);
        crypto.hmac = glitching_hmac;
        FAILS(provision_chip(), CRYPTO);
        assert_int_equal(stats->root_key_frames, 0);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_counter_is_keyed_once),
        cmocka_unit_test(the_master_key_may_be_a_handle),
        cmocka_unit_test(a_master_key_without_a_size_is_refused),
        cmocka_unit_test(no_key_is_derived_for_an_impossible_unit),
        cmocka_unit_test(one_foreign_key_stops_all_writes),
        cmocka_unit_test(nothing_is_written_without_a_survey),
        cmocka_unit_test(a_blank_or_missing_unique_id_is_refused),
        cmocka_unit_test(an_id_misread_at_any_time_is_refused),
        cmocka_unit_test(a_board_swapped_after_the_survey_gets_no_key),
        cmocka_unit_test(a_rerun_finishes_after_a_power_cut_at_any_transfer),
        cmocka_unit_test(a_back_end_that_fails_or_errs_once_spoils_no_chip),
        cmocka_unit_test(a_back_end_with_a_stuck_output_writes_no_key),
    };
    return RUN(tests);
}
