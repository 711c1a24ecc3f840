#include "rig.h"

static const uint8_t foreign_id[] = {0xef, 0x40, 0x18};

/* A new, blank chip that is not built in. `provision` is kept, as when a board is swapped. */
static void new_foreign_chip(void)
{
    const struct rpmc_provision kept = provision;
    NEW_CHIP(.jedec_id = foreign_id, .timing = FLASHSIM_INSTANT);
    OK(flashio_probe(&chip, &bus, flashio_part_find("jesd260")));
    assert_int_equal(chip.unique_id_size, 0);
    provision = kept;
}

static enum rpmc_result key_it(void)
{
    enum rpmc_result result = rpmc_provision_survey(&provision, &chip, &crypto, KEY(master_key));
    return result ? result : rpmc_provision_apply(&provision, &chip, &crypto, KEY(master_key));
}

static enum rpmc_result recognise(const struct rpmc_unit *earlier)
{
    return rpmc_provision_recognise(&provision, &chip, &crypto, KEY(master_key), earlier);
}

TEST(an_assigned_id_takes_the_unique_ids_place_in_the_keys)
{
    new_foreign_chip();
    FAILS(rpmc_provision_identify(&provision, &chip), BAD_UNIQUE_ID);
    OK(rpmc_provision_assign(&provision, &chip, &crypto));
    OK(key_it());
    for (uint8_t counter = 0; counter < COUNTERS; counter++) {
        uint8_t message[46] = "\0\0\0\1rpmc root key v1\0\xef\x40\x18\x10";
        uint8_t key[RPMC_KEY_SIZE];
        memcpy(message + 25, provision.unit.unique_id, 16);
        message[41] = counter;
        message[44] = 1;
        raw_hmac(master_key, message, sizeof message, key);
        assert_int_equal(raw_update(counter, key, 1), RPMC_STATUS_SUCCESS);
    }
}

TEST(a_chip_is_recognised_only_by_its_own_id)
{
    new_foreign_chip();
    OK(rpmc_provision_assign(&provision, &chip, &crypto));
    const struct rpmc_unit unused = provision.unit;
    OK(rpmc_provision_assign(&provision, &chip, &crypto));
    const struct rpmc_unit own = provision.unit;
    FAILS(recognise(&unused), NOT_PROVISIONED);
    assert_memory_equal(&provision.unit, &own, sizeof own);
    OK(key_it());

    OK(rpmc_provision_assign(&provision, &chip, &crypto));
    FAILS(key_it(), WRONG_KEY);
    FAILS(recognise(&unused), WRONG_KEY);
    OK(recognise(&own));
    assert_memory_equal(&provision.unit, &own, sizeof own);
    FAILS(rpmc_provision_apply(&provision, &chip, &crypto, KEY(master_key)), WRONG_KEY);
    OK(key_it());
    assert_int_equal(frames_sent[RPMC_WRITE_ROOT_KEY], COUNTERS);
}

TEST(a_chip_with_a_unique_id_is_assigned_none)
{
    const struct rpmc_unit assigned = {.id_is_assigned = 1};
    NEW_CHIP(0);
    FAILS(rpmc_provision_assign(&provision, &chip, &crypto), ARGUMENT);
    FAILS(key_it(), ARGUMENT);
    OK(rpmc_provision_identify(&provision, &chip));
    FAILS(recognise(&assigned), ARGUMENT);
}

static enum rpmc_result give_zeros(void *context, uint8_t *bytes, size_t size)
{
    (void)context;
    memset(bytes, 0, size);
    return RPMC_OK;
}

TEST(without_random_bytes_there_is_no_id)
{
    new_foreign_chip();
    failing_call = crypto_calls + 1;
    FAILS(rpmc_provision_assign(&provision, &chip, &crypto), CRYPTO);
    FAILS(key_it(), ARGUMENT);
    crypto.random = give_zeros;
    FAILS(rpmc_provision_assign(&provision, &chip, &crypto), BAD_UNIQUE_ID);
    FAILS(key_it(), ARGUMENT);
}

static struct flashsim *stand_in;
static unsigned transfers_left;
static bool swapped_at_a_key;

static enum flashio_result swap_when_due(const struct flashio_op *op)
{
    static bool was_ours;
    const struct flashio_bus *other = flashsim_bus(stand_in);
    swapped_at_a_key |= was_ours && !transfers_left && is_frame(op, RPMC_WRITE_ROOT_KEY);
    was_ours = transfers_left > 0;
    transfers_left -= was_ours;
    return was_ours ? rig_transfer(op) : other->transfer(other->context, op);
}

/* No read can cover the moment between itself and the frame that follows it. */
TEST(boards_that_are_swapped_at_any_transfer_do_not_both_get_keys)
{
    const struct flashsim_config blank = {.struct_size = sizeof blank,
                                          .jedec_id = foreign_id,
                                          .size = 65536,
                                          .timing = FLASHSIM_INSTANT};
    unsigned stopped_halfway = 0;
    for (unsigned swap = 0, unused = 0; !unused; swap++, unused = transfers_left) {
        new_foreign_chip();
        OK(flashsim_open(&stand_in, &blank, NULL));
        OK(rpmc_provision_assign(&provision, &chip, &crypto));
        OK(rpmc_provision_survey(&provision, &chip, &crypto, KEY(master_key)));
        transfers_left = swap;
        swapped_at_a_key = false;
        interceptor = swap_when_due;
        enum rpmc_result result = rpmc_provision_apply(&provision, &chip, &crypto, KEY(master_key));
        uint64_t first = stats->root_key_frames;
        uint64_t second = flashsim_stats(stand_in)->root_key_frames;
        assert_true(!first || second <= swapped_at_a_key);
        assert_true(result != RPMC_OK || first == COUNTERS || second == COUNTERS);
        stopped_halfway += first > 0 && first < COUNTERS;
        flashsim_close(stand_in);
    }
    assert_true(stopped_halfway > COUNTERS);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_assigned_id_takes_the_unique_ids_place_in_the_keys),
        cmocka_unit_test(a_chip_is_recognised_only_by_its_own_id),
        cmocka_unit_test(a_chip_with_a_unique_id_is_assigned_none),
        cmocka_unit_test(without_random_bytes_there_is_no_id),
        cmocka_unit_test(boards_that_are_swapped_at_any_transfer_do_not_both_get_keys),
    };
    return RUN(tests);
}
