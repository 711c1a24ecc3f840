/* Check, plan and commit, and how their results are described. */
#include "maker.h"

#define FLOOR 5U
#define STEP 3U

static uint32_t floor_seen;

TEST(check_accepts_from_the_floor_to_one_step_above)
{
    KEYED_CHIP(.first_value = FLOOR);
    const struct {
        uint32_t counter;
        enum rpmc_result result;
    } cases[] = {{0, RPMC_E_ROLLBACK}, {4, RPMC_E_ROLLBACK},       {5, RPMC_OK},
                 {8, RPMC_OK},         {9, RPMC_E_STEP_TOO_LARGE}, {~0U, RPMC_E_STEP_TOO_LARGE}};
    for (size_t i = 0; i < COUNT(cases); i++) {
        struct rpmc_image_info candidate = verified(cases[i].counter);
        floor_seen = UNTOUCHED;
        assert_int_equal(rpmc_rollback_check(&session, &candidate, STEP, &floor_seen),
                         cases[i].result);
        assert_int_equal(floor_seen, FLOOR);
        assert_int_equal(rpmc_rollback_plan(&session, &candidate, NULL, STEP, &floor_seen),
                         cases[i].result);
        if (cases[i].result != RPMC_OK)
            assert_int_equal(rpmc_rollback_commit(&session, &candidate, NULL, STEP, &floor_seen),
                             cases[i].result);
    }
    assert_int_equal(frames_sent[RPMC_INCREMENT_COUNTER], 0);
}

TEST(after_a_commit_the_older_image_is_refused)
{
    struct rpmc_image_info older = verified(6);
    struct rpmc_image_info newer = verified(8);
    KEYED_CHIP(.first_value = FLOOR);
    OK(rpmc_rollback_check(&session, &older, STEP, &floor_seen));
    for (int run = 0; run < 2; run++) {
        OK(rpmc_rollback_commit(&session, &newer, NULL, STEP, &floor_seen));
        assert_int_equal(floor_seen, 8);
        assert_int_equal(flashsim_counter(sim, 0), 8);
    }
    flashsim_power_cycle(sim);
    FAILS(rpmc_rollback_check(&session, &older, STEP, &floor_seen), ROLLBACK);
}

TEST(only_a_verified_image_is_judged)
{
    KEYED_CHIP(0);
    MAKE(.counter = 1);
    struct rpmc_source source = rpmc_source_memory(image.at, image.size);
    OK(check_image());
    OK(rpmc_image_inspect(&source, &info));
    FAILS(rpmc_rollback_commit(&session, &info, NULL, STEP, &floor_seen), ARGUMENT);
    OK(check_image());
    trust.class_id = root_key;
    FAILS(check_image(), WRONG_COMPONENT);
    FAILS(rpmc_rollback_check(&session, &info, STEP, &floor_seen), ARGUMENT);
    info.verified = 1;
    FAILS(rpmc_rollback_plan(&session, &info, NULL, STEP, &floor_seen), ARGUMENT);
    assert_int_equal(flashsim_counter(sim, 0), 0);
}

static void assert_commit(uint32_t counter, const struct rpmc_image_info *fallback, bool allowed)
{
    enum rpmc_result expected = allowed ? RPMC_OK : RPMC_E_STRANDS_FALLBACK;
    struct rpmc_image_info candidate = verified(counter);
    KEYED_CHIP(.first_value = FLOOR);
    assert_int_equal(rpmc_rollback_plan(&session, &candidate, fallback, STEP, &floor_seen),
                     expected);
    assert_int_equal(flashsim_counter(sim, 0), FLOOR);
    assert_int_equal(rpmc_rollback_commit(&session, &candidate, fallback, STEP, &floor_seen),
                     expected);
    assert_int_equal(flashsim_counter(sim, 0), allowed ? counter : FLOOR);
}

TEST(the_floor_rises_only_if_the_fallback_still_passes)
{
    for (uint32_t counter = 4; counter < 12; counter++) {
        struct rpmc_image_info fallback = verified(counter);
        assert_commit(7, &fallback, counter >= 7 && counter <= 7 + STEP);
        assert_commit(FLOOR, &fallback, true);
    }
    MAKE(.counter = 7);
    image.at[HEADER_SIZE] ^= 1;
    FAILS(check_image(), BAD_SIGNATURE);
    struct rpmc_image_info broken = info;
    assert_commit(7, &broken, false);
    MAKE(.counter = 7, .flags = 0x10);
    OK(check_image());
    struct rpmc_image_info non_bootable = info;
    assert_commit(7, &non_bootable, false);
}

static enum flashio_result overtake(const struct flashio_op *op)
{
    while (is_frame(op, RPMC_INCREMENT_COUNTER) && flashsim_counter(sim, 0) < 3)
        assert_int_equal(raw_increment(0, root_key), RPMC_STATUS_SUCCESS);
    return rig_transfer(op);
}

TEST(a_commit_that_is_overtaken_is_a_refusal)
{
    struct rpmc_image_info candidate = verified(2);
    KEYED_CHIP(0);
    interceptor = overtake;
    FAILS(rpmc_rollback_commit(&session, &candidate, NULL, STEP, &floor_seen), ROLLBACK);
    assert_int_equal(floor_seen, 3);
    assert_int_equal(flashsim_counter(sim, 0), 3);
}

TEST(a_chip_that_cannot_be_read_is_a_refusal)
{
    struct rpmc_image_info candidate = verified(0);
    KEYED_CHIP(0);
    OK(flashsim_inject(sim, FLASHSIM_POWER_LOSS, stats->transfers, 0));
    floor_seen = UNTOUCHED;
    FAILS(rpmc_rollback_check(&session, &candidate, STEP, &floor_seen), NO_CHIP);
    assert_int_equal(floor_seen, UNTOUCHED);
}

TEST(every_result_is_described_and_only_success_is_done)
{
    const int ranges[][2] = {
        {RPMC_OK, RPMC_E_ADDRESSING},          {RPMC_E_POWER_ON, RPMC_E_BAD_STATUS},
        {RPMC_E_NO_RPMC, RPMC_E_SELFTEST},     {RPMC_E_IO, RPMC_E_ABOVE_CEILING},
        {RPMC_E_BAD_EVIDENCE, RPMC_E_RETIRED}, {RPMC_E_BAD_STATE, RPMC_E_CONFLICT}};
    for (int result = 0; result < 128; result++) {
        bool is_known = false;
        for (size_t i = 0; i < COUNT(ranges); i++)
            is_known |= result >= ranges[i][0] && result <= ranges[i][1];
        assert_int_equal(strcmp(rpmc_result_name(result), "unknown") != 0, is_known);
        assert_true(strlen(rpmc_result_text(result)) > 1);
        assert_int_equal(rpmc_result_kind_of(result) == RPMC_KIND_DONE, result == RPMC_OK);
    }
    assert_string_equal(rpmc_result_name(RPMC_E_ROLLBACK), "rollback");
    assert_int_equal(rpmc_result_kind_of(RPMC_E_ROLLBACK), 1);
    assert_int_equal(rpmc_result_kind_of(RPMC_E_FORGED_REPLY), 4);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(check_accepts_from_the_floor_to_one_step_above),
        cmocka_unit_test(after_a_commit_the_older_image_is_refused),
        cmocka_unit_test(only_a_verified_image_is_judged),
        cmocka_unit_test(the_floor_rises_only_if_the_fallback_still_passes),
        cmocka_unit_test(a_commit_that_is_overtaken_is_a_refusal),
        cmocka_unit_test(a_chip_that_cannot_be_read_is_a_refusal),
        cmocka_unit_test(every_result_is_described_and_only_success_is_done),
    };
    return RUN(tests);
}
