/* Key states, key writes and key flaws. */
#include "rig.h"

static uint32_t value;

static void assert_state(unsigned counter, const uint8_t *key, enum rpmc_key_state expected)
{
    struct rpmc_session ours;
    enum rpmc_key_state found = expected == RPMC_KEY_OURS ? RPMC_KEY_BLANK : RPMC_KEY_OURS;
    if (key)
        OK(rpmc_session_open_root(&ours, &chip, &crypto, counter, KEY(key), 0));
    OK(rpmc_key_query(&chip, &crypto, counter, key ? &ours : NULL, &found));
    assert_int_equal(found, expected);
}

TEST(each_state_is_found_without_a_change)
{
    for (uint32_t quirks = 0; quirks <= ALL_QUIRKS; quirks++) {
        KEYED_CHIP(.quirks = quirks);
        raw_write_key(1, rpmc_temporary_key());
        raw_write_key(2, other_key);
        assert_state(0, root_key, RPMC_KEY_OURS);
        assert_state(0, NULL, RPMC_KEY_FOREIGN);
        assert_state(1, root_key, RPMC_KEY_TEMPORARY);
        assert_state(2, root_key, RPMC_KEY_FOREIGN);
        assert_state(3, root_key, RPMC_KEY_BLANK);
        assert_int_equal(frames_sent[RPMC_WRITE_ROOT_KEY] + frames_sent[RPMC_INCREMENT_COUNTER], 0);
    }
}

TEST(a_session_on_another_counter_is_refused)
{
    enum rpmc_key_state found;
    KEYED_CHIP(0);
    FAILS(rpmc_key_query(&chip, &crypto, 1, &session, &found), ARGUMENT);
}

static const uint8_t *script;

/* Answers the nth frame with the nth status of `script`. */
static enum flashio_result follow_script(const struct flashio_op *op)
{
    if (op->in)
        op->in[0] = script[frames_sent[RPMC_UPDATE_HMAC_KEY] - 1];
    return op->in ? FLASHIO_OK : rig_transfer(op);
}

TEST(a_chip_that_contradicts_itself_gets_no_key)
{
    static const uint8_t scripts[][4] = {{2, 4, 2, 4}, {4, 4, 2, 2}, {0, 0, 0, 2}};
    for (size_t i = 0; i < COUNT(scripts); i++) {
        NEW_CHIP(0);
        script = scripts[i];
        interceptor = follow_script;
        FAILS(rpmc_key_write(&chip, &crypto, 0, root_key, &value), NOT_CONFIRMED);
        assert_int_equal(frames_sent[RPMC_WRITE_ROOT_KEY], 0);
    }
}

TEST(a_key_crosses_the_bus_once)
{
    for (uint32_t quirks = 0; quirks < FLASHSIM_NO_RPMC_TABLE; quirks++) {
        NEW_CHIP(.quirks = quirks, .first_value = 77, .timing = FLASHSIM_WORST);
        for (int run = 0; run < 2; run++) {
            value = UNTOUCHED;
            OK(rpmc_key_write(&chip, &crypto, 3, root_key, &value));
            assert_int_equal(value, 77);
        }
        FAILS(rpmc_key_write(&chip, &crypto, 3, other_key, &value), WRONG_KEY);
        FAILS(rpmc_key_write(&chip, &crypto, 3, rpmc_temporary_key(), &value), WRONG_KEY);
        assert_int_equal(frames_sent[RPMC_WRITE_ROOT_KEY], 1);
        assert_int_equal(raw_update(3, root_key, 1), RPMC_STATUS_SUCCESS);
        assert_int_equal(raw_update(2, root_key, 1), RPMC_STATUS_ROOT_KEY);
    }
}

TEST(the_temporary_key_is_replaced_and_the_value_stays)
{
    NEW_CHIP(0);
    assert_true(is_filled(rpmc_temporary_key(), RPMC_KEY_SIZE, 0xff));
    OK(rpmc_key_write(&chip, &crypto, 0, rpmc_temporary_key(), &value));
    assert_int_equal(raw_increment(0, rpmc_temporary_key()), RPMC_STATUS_SUCCESS);
    OK(rpmc_key_write(&chip, &crypto, 0, rpmc_temporary_key(), &value));
    assert_int_equal(frames_sent[RPMC_WRITE_ROOT_KEY], 1);
    value = UNTOUCHED;
    OK(rpmc_key_write(&chip, &crypto, 0, root_key, &value));
    assert_int_equal(value, 1);
    assert_state(0, root_key, RPMC_KEY_OURS);
}

static enum flashio_result lose_acknowledgement_of_key(const struct flashio_op *op)
{
    OK(rig_transfer(op));
    return op->secret ? FLASHIO_E_BUS : FLASHIO_OK;
}

TEST(a_lost_acknowledgement_does_not_resend_the_key)
{
    NEW_CHIP(0);
    interceptor = lose_acknowledgement_of_key;
    OK(rpmc_key_write(&chip, &crypto, 0, root_key, &value));
    assert_int_equal(frames_sent[RPMC_WRITE_ROOT_KEY], 1);
}

static enum flashio_result swallow_keys(const struct flashio_op *op)
{
    return op->secret ? FLASHIO_OK : rig_transfer(op);
}

TEST(a_key_that_never_arrives_is_not_confirmed)
{
    NEW_CHIP(0);
    raw_write_key(1, rpmc_temporary_key());
    interceptor = swallow_keys;
    FAILS(rpmc_key_write(&chip, &crypto, 0, root_key, &value), NOT_CONFIRMED);
    FAILS(rpmc_key_write(&chip, &crypto, 1, root_key, &value), NOT_CONFIRMED);
}

static enum flashio_result claim_first(const struct flashio_op *op)
{
    if (op->secret)
        raw_write_key(0, other_key);
    return rig_transfer(op);
}

TEST(a_counter_claimed_in_between_is_reported)
{
    NEW_CHIP(0);
    interceptor = claim_first;
    FAILS(rpmc_key_write(&chip, &crypto, 0, root_key, &value), WRONG_KEY);
    assert_int_equal(frames_sent[RPMC_WRITE_ROOT_KEY], 1);
}

TEST(keys_that_look_like_mistakes_are_named)
{
    static const char texts[][RPMC_KEY_SIZE + 1] = {
        "00112233445566778899aabbccddeeff",
        "correct horse battery staple ~\r\n",
        "\xef\xbb\xbfpassword with a byte mark....",
        "\xff\xfep\0a\0s\0s\0w\0o\0r\0d\0",
    };
    uint8_t key[RPMC_KEY_SIZE];
    for (size_t i = 0; i < COUNT(texts); i++)
        assert_int_equal(rpmc_key_flaw_of((const uint8_t *)texts[i]), RPMC_KEY_IS_TEXT);
    assert_int_equal(rpmc_key_flaw_of(memset(key, 0, sizeof key)), RPMC_KEY_ALL_ZEROS);
    assert_int_equal(rpmc_key_flaw_of(memset(key, 0xff, sizeof key)), RPMC_KEY_ALL_ONES);
    const uint8_t fillers[] = {0, 'a', 0xff};
    const uint8_t odd_ones[] = {0x08, 0x0e, 0x1f, 0x7f, 0x80};
    /* The three counts share no factor, so every combination comes up. */
    for (size_t i = 0; i < RPMC_KEY_SIZE * COUNT(fillers) * COUNT(odd_ones); i++) {
        memset(key, fillers[i % sizeof fillers], sizeof key);
        key[i % sizeof key] = odd_ones[i % sizeof odd_ones];
        assert_int_equal(rpmc_key_flaw_of(key), RPMC_KEY_SOUND);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_state_is_found_without_a_change),
        cmocka_unit_test(a_session_on_another_counter_is_refused),
        cmocka_unit_test(a_chip_that_contradicts_itself_gets_no_key),
        cmocka_unit_test(a_key_crosses_the_bus_once),
        cmocka_unit_test(the_temporary_key_is_replaced_and_the_value_stays),
        cmocka_unit_test(a_lost_acknowledgement_does_not_resend_the_key),
        cmocka_unit_test(a_key_that_never_arrives_is_not_confirmed),
        cmocka_unit_test(a_counter_claimed_in_between_is_reported),
        cmocka_unit_test(keys_that_look_like_mistakes_are_named),
    };
    return RUN(tests);
}
