/* Calls, parts and buses that are refused before anything changes. */
#include "rig.h"

static uint32_t value;

TEST(bad_arguments_send_nothing)
{
    const struct rpmc_key short_key = {root_key, RPMC_KEY_SIZE - 1, NULL};
    uint8_t reply[RPMC_REPLY_SIZE + 1];
    NEW_CHIP(0);
    uint64_t before = stats->transfers;
    FAILS(rpmc_session_open(&session, &chip, &crypto, COUNTERS, KEY(root_key), 0), NO_COUNTER);
    FAILS(rpmc_session_open(&session, &chip, &crypto, 256, KEY(root_key), 0), NO_COUNTER);
    FAILS(rpmc_session_open(&session, &chip, &crypto, 0, &short_key, 0), ARGUMENT);
    FAILS(rpmc_session_open_root(&session, &chip, &crypto, 0, &short_key, 0), ARGUMENT);
    FAILS(rpmc_session_open_root(&session, &chip, &crypto, 0, KEY(NULL), 0), ARGUMENT);
    FAILS(rpmc_session_open(&session, &chip, NULL, 0, KEY(root_key), 0), ARGUMENT);
    crypto.random = NULL;
    FAILS(rpmc_session_open(&session, &chip, &crypto, 0, KEY(root_key), 0), ARGUMENT);
    FAILS(rpmc_counter_increment(&session, &value), ARGUMENT);
    FAILS(rpmc_send(&chip, &(struct rpmc_frame){{0xc7}, 40}), ARGUMENT);
    FAILS(rpmc_send(&chip, &(struct rpmc_frame){{OP1}, 1}), ARGUMENT);
    FAILS(rpmc_send(&chip, &(struct rpmc_frame){{OP1}, RPMC_MAX_FRAME + 1}), ARGUMENT);
    FAILS(rpmc_receive(&chip, reply, 0), ARGUMENT);
    FAILS(rpmc_receive(&chip, reply, sizeof reply), ARGUMENT);
    assert_int_equal(stats->transfers, before);
}

TEST(parts_without_rpmc_get_no_op1)
{
    const char *const parts[] = {"GD25LE128E", "GD25LQ80E", "GD25Q128C", "GD25B64C", NULL};
    for (size_t i = 0; i < COUNT(parts); i++) {
        struct rpmc_evidence evidence;
        enum rpmc_key_state found;
        uint8_t status;
        NEW_CHIP(.part = parts[i], .quirks = parts[i] ? 0 : FLASHSIM_NO_RPMC_TABLE);
        uint64_t before = stats->transfers;
        FAILS(rpmc_session_open(&session, &chip, &crypto, 0, KEY(root_key), 0), NO_RPMC);
        FAILS(rpmc_key_query(&chip, &crypto, 0, NULL, &found), NO_RPMC);
        FAILS(rpmc_key_write(&chip, &crypto, 0, root_key, &value), NO_RPMC);
        FAILS(rpmc_send(&chip, &(struct rpmc_frame){{OP1, 1}, 40}), NO_RPMC);
        FAILS(rpmc_receive(&chip, &status, 1), NO_RPMC);
        FAILS(rpmc_attest(&chip, &(struct rpmc_challenge){.key_data = 1, .counters = 1}, &evidence),
              NO_RPMC);
        FAILS(provision_chip(), NO_RPMC);
        assert_int_equal(stats->transfers, before);
        assert_int_equal(stats->op1_frames, 0);
    }
}

TEST(a_bus_too_small_for_a_frame_changes_nothing)
{
    for (size_t limit = 1; limit <= RPMC_MAX_FRAME; limit++) {
        KEYED_CHIP(0);
        bus.max_out = limit;
        assert_int_equal(rpmc_counter_increment(&session, &value),
                         limit < 48 ? RPMC_E_TOO_LONG : RPMC_OK);
        assert_int_equal(rpmc_key_write(&chip, &crypto, 1, root_key, &value),
                         limit < 64 ? RPMC_E_TOO_LONG : RPMC_OK);
        assert_int_equal(flashsim_counter(sim, 0), limit >= 48);
        assert_int_equal(frames_sent[RPMC_WRITE_ROOT_KEY], limit >= 64);
        NEW_CHIP(0);
        bus.max_in = limit;
        assert_int_equal(rpmc_key_write(&chip, &crypto, 0, root_key, &value),
                         limit < 49 ? RPMC_E_TOO_LONG : RPMC_OK);
        assert_int_equal(frames_sent[RPMC_WRITE_ROOT_KEY], limit >= 49);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(bad_arguments_send_nothing),
        cmocka_unit_test(parts_without_rpmc_get_no_op1),
        cmocka_unit_test(a_bus_too_small_for_a_frame_changes_nothing),
    };
    return RUN(tests);
}
