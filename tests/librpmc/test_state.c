/* Sealed state in two regions of the simulated flash. */
#include "rig.h"

#include <flashio/array.h>

#define REGION 0x2000U
#define FIRST 0x4000U
#define SECOND (FIRST + REGION)

static struct rpmc_state_regions regions;
static struct rpmc_state_storage storage;
static struct rpmc_state_config config;
static struct rpmc_state sealed;
static uint8_t buffer[RPMC_STATE_MAX_VALUE + RPMC_STATE_OVERHEAD + 1];
static uint8_t value[RPMC_STATE_MAX_VALUE + 1];
static size_t size;

#define BYTES(text) (const uint8_t *)(text), sizeof(text) - 1

static void use_flash(void)
{
    crypto.encrypt = rpmc_sodium()->encrypt;
    crypto.decrypt = rpmc_sodium()->decrypt;
    regions = (struct rpmc_state_regions){&chip, {FIRST, SECOND}, REGION};
    OK(rpmc_state_in_flash(&storage, &regions));
    config =
        (struct rpmc_state_config){sizeof config, &session, NULL, &storage, buffer, sizeof buffer};
}

/* Leaves "old" in the first region, as record 2. */
static void start(void)
{
    KEYED_CHIP(0);
    use_flash();
    OK(rpmc_state_create(&sealed, &config, BYTES("old")));
}

static enum rpmc_result open_state(void)
{
    memset(value, 0, REGION);
    size = UNTOUCHED;
    return rpmc_state_open(&sealed, &config, value, sizeof value, &size);
}

static void assert_opens(const char *expected)
{
    OK(open_state());
    assert_int_equal(size, strlen(expected));
    assert_memory_equal(value, expected, size);
}

static void assert_refused(enum rpmc_result expected)
{
    uint64_t erases = stats->erases;
    uint32_t before = flashsim_counter(sim, 0);
    assert_int_equal(open_state(), expected);
    assert_true(size == UNTOUCHED && is_filled(value, REGION, 0));
    FAILS(rpmc_state_store(&sealed, BYTES("new")), ARGUMENT);
    assert_true(flashsim_counter(sim, 0) == before && stats->erases == erases);
}

struct copy {
    uint8_t bytes[RPMC_STATE_OVERHEAD + 3];
};

static struct copy copy_of(uint32_t address)
{
    struct copy copy;
    OK(flashio_read(&chip, address, copy.bytes, sizeof copy.bytes));
    return copy;
}

static void put(uint32_t address, const struct copy *copy)
{
    OK(flashio_erase(&chip, address, 4096));
    OK(flashio_program(&chip, address, copy->bytes, sizeof copy->bytes));
}

TEST(each_operation_has_its_cost_in_increments)
{
    start();
    assert_int_equal(flashsim_counter(sim, 0), 2);
    OK(rpmc_state_store(&sealed, BYTES("new")));
    OK(rpmc_state_check(&sealed));
    assert_true(rpmc_state_number(&sealed) == 3 && flashsim_counter(sim, 0) == 3);
    rpmc_state_close(&sealed);
    FAILS(rpmc_state_check(&sealed), ARGUMENT);
    assert_opens("new");
    assert_int_equal(flashsim_counter(sim, 0), 5);
    OK(rpmc_state_store(&sealed, NULL, 0));
    assert_opens("");
}

TEST(a_stale_record_is_rollback_and_a_missing_one_is_no_empty_state)
{
    start();
    struct copy old = copy_of(FIRST);
    OK(rpmc_state_store(&sealed, BYTES("new")));
    put(SECOND, &old);
    assert_refused(RPMC_E_ROLLBACK);
    OK(flashio_erase(&chip, SECOND, 4096));
    assert_refused(RPMC_E_BAD_STATE);
    OK(rpmc_state_create(&sealed, &config, BYTES("anew")));
    assert_opens("anew");
}

TEST(no_bit_of_a_record_can_change)
{
    start();
    const struct copy good = copy_of(FIRST);
    assert_null(memmem(good.bytes, sizeof good.bytes, "old", 3));
    for (size_t bit = 0; bit < 8 * sizeof good.bytes; bit++) {
        struct copy bad = good;
        bad.bytes[bit / 8] ^= (uint8_t)(1U << bit % 8);
        put(FIRST, &bad);
        assert_refused(RPMC_E_BAD_STATE);
    }
    put(FIRST, &good);
    assert_opens("old");
}

TEST(a_record_is_bound_to_its_key_chip_and_counter)
{
    start();
    const struct copy record = copy_of(FIRST);
    config.key = KEY(other_key);
    assert_refused(RPMC_E_BAD_STATE);

    KEYED_CHIP(.first_value = 2, .unique_id = other_key); /* the same root key */
    use_flash();
    put(FIRST, &record);
    assert_refused(RPMC_E_BAD_STATE);

    KEYED_CHIP(.first_value = 2);
    use_flash();
    put(FIRST, &record);
    assert_int_equal(raw_write_key(1, root_key), RPMC_STATUS_SUCCESS);
    OK(rpmc_session_open_root(&session, &chip, &crypto, 1, KEY(root_key), 0));
    assert_refused(RPMC_E_BAD_STATE);

    KEYED_CHIP(0); /* a clone whose counter is behind */
    use_flash();
    put(FIRST, &record);
    assert_refused(RPMC_E_BAD_STATE);
}

TEST(firmware_that_knows_no_unique_id_keeps_the_binding)
{
    start();
    uint8_t id_size = chip.unique_id_size;
    chip.unique_id_size = 0;
    assert_opens("old");
    chip.unique_id_size = id_size;
    chip.unique_id[0] ^= 1;
    assert_refused(RPMC_E_BAD_STATE);
    chip.unique_id[0] ^= 1;
    assert_opens("old");
}

TEST(a_session_with_other_key_data_needs_the_key_for_key_data_0)
{
    uint8_t key[RPMC_KEY_SIZE];
    start();
    OK(rpmc_session_open_root(&session, &chip, &crypto, 0, KEY(root_key), 7));
    assert_refused(RPMC_E_ARGUMENT);
    raw_hmac(root_key, (uint8_t[4]){0}, 4, key);
    config.key = KEY(key);
    assert_opens("old");
    config.key = NULL;
}

TEST(what_cannot_work_is_refused_before_anything_moves)
{
    start();
    FAILS(rpmc_state_store(&sealed, value, REGION - RPMC_STATE_OVERHEAD + 1), RANGE);
    OK(rpmc_state_store(&sealed, value, REGION - RPMC_STATE_OVERHEAD));
    FAILS(rpmc_state_open(&sealed, &config, value, 100, &size), BAD_STATE);
    FAILS(rpmc_state_create(&sealed, &config, value, REGION), RANGE);
    config.buffer_size = 100;
    assert_refused(RPMC_E_BAD_STATE);
    FAILS(rpmc_state_create(&sealed, &config, value, 37), RANGE);
    config.buffer_size = RPMC_STATE_OVERHEAD - 1;
    assert_refused(RPMC_E_ARGUMENT);
    config.buffer_size = sizeof buffer;
    crypto.struct_size = offsetof(struct rpmc_crypto, encrypt); /* a back end of release 1.0 */
    assert_refused(RPMC_E_CRYPTO);
    assert_int_equal(flashsim_counter(sim, 0), 3);
}

TEST(regions_must_be_apart_aligned_and_in_the_chip)
{
    static const uint32_t wrong[][3] = {{0, 0, 4096},       {4096, 0, 8192},      {0, 4097, 4096},
                                        {1, 8192, 4096},    {0, 8192, 100},       {0, 4096, 0},
                                        {0, 1 << 24, 4096}, {0xfffff000, 0, 8192}};
    start();
    for (size_t i = 0; i < COUNT(wrong); i++) {
        regions = (struct rpmc_state_regions){&chip, {wrong[i][0], wrong[i][1]}, wrong[i][2]};
        FAILS(rpmc_state_in_flash(&storage, &regions), RANGE);
    }
    chip.erase_types = 0;
    FAILS(rpmc_state_in_flash(&storage, &regions), UNSUPPORTED);
}

TEST(the_counter_never_wraps)
{
    KEYED_CHIP(.first_value = UINT32_MAX - 3, .quirks = FLASHSIM_COUNTER_WRAPS);
    use_flash();
    OK(rpmc_state_create(&sealed, &config, BYTES("old")));
    struct rpmc_state still_open = sealed;
    assert_refused(RPMC_E_EXHAUSTED);
    OK(rpmc_state_store(&still_open, BYTES("new")));
    FAILS(rpmc_state_store(&still_open, BYTES("new")), EXHAUSTED);
    assert_int_equal(flashsim_counter(sim, 0), UINT32_MAX);
}

TEST(a_second_user_is_noticed_before_its_record_is_harmed)
{
    start();
    struct rpmc_state first = sealed;
    OK(rpmc_state_store(&sealed, BYTES("second")));
    FAILS(rpmc_state_store(&first, BYTES("first")), CONFLICT);
    assert_opens("second");
}

static enum flashio_result lose_programs(const struct flashio_op *op)
{
    struct flashio_op worn = *op;
    if (op->address_bytes && op->out)
        worn.out = memset(value, 0xff, op->length);
    return rig_transfer(&worn);
}

TEST(flash_that_does_not_take_the_record_costs_nothing)
{
    start();
    interceptor = lose_programs;
    FAILS(rpmc_state_store(&sealed, BYTES("new")), IGNORED);
    interceptor = NULL;
    assert_opens("old");
}

TEST(a_failing_back_end_loses_nothing)
{
    start();
    enum rpmc_result result = RPMC_E_CRYPTO;
    for (unsigned call = 1; result != RPMC_OK; call++) {
        crypto_calls = 0;
        failing_call = call;
        result = open_state();
        failing_call = 0;
        assert_true(result == RPMC_OK ? call > 10 : result == RPMC_E_CRYPTO && !value[0]);
        assert_opens("old");
    }
}

/* Returns whether the power lasted. The simulator tears the program or erase that is running. */
static bool open_and_store_until(uint64_t transfer, uint32_t quirks)
{
    KEYED_CHIP(.quirks = quirks);
    use_flash();
    OK(rpmc_state_create(&sealed, &config, BYTES("old")));
    uint64_t cut = stats->transfers + transfer;
    OK(flashsim_inject(sim, FLASHSIM_POWER_LOSS, cut, 0));
    enum rpmc_result opened = open_state();
    assert_int_not_equal(rpmc_result_kind_of(opened), RPMC_KIND_VERDICT);
    bool stored = opened == RPMC_OK && rpmc_state_store(&sealed, BYTES("new")) == RPMC_OK;
    if (stats->transfers <= cut)
        return stored;
    flashsim_power_cycle(sim);
    OK(open_state());
    bool is_new = memcmp(value, "new", 3) == 0;
    assert_true(is_new ? opened == RPMC_OK : !stored);
    assert_opens(is_new ? "new" : "old");
    return false;
}

TEST(power_may_go_at_any_transfer)
{
    for (uint32_t quirks = 0; quirks <= FLASHSIM_POLLS_STATUS; quirks++) {
        uint64_t transfer = 0;
        while (!open_and_store_until(transfer, quirks))
            transfer++;
        assert_true(transfer > 50);
    }
}

static uint8_t slots[2][sizeof buffer];
static size_t sizes[2];

static enum rpmc_result read_memory(void *context, unsigned slot, uint8_t *record, size_t capacity,
                                    size_t *record_size)
{
    (void)context;
    assert_true(sizes[slot] <= capacity);
    memcpy(record, slots[slot], *record_size = sizes[slot]);
    return RPMC_OK;
}

static enum rpmc_result write_memory(void *context, unsigned slot, const uint8_t *record,
                                     size_t record_size)
{
    (void)context;
    memcpy(slots[slot], record, sizes[slot] = record_size);
    return RPMC_OK;
}

TEST(one_back_end_opens_a_mebibyte_that_the_other_sealed)
{
    start();
    storage = (struct rpmc_state_storage){NULL, sizeof slots[0], read_memory, write_memory};
    memset(value, 0x5a, sizeof value);
    FAILS(rpmc_state_store(&sealed, value, (1 << 20) + 1), RANGE);
    OK(rpmc_state_store(&sealed, value, 1 << 20));
    crypto = *rpmc_openssl();
    OK(open_state());
    assert_true(size == 1 << 20 && is_filled(value, size, 0x5a));
    slots[1][5000] ^= 1;
    assert_refused(RPMC_E_BAD_STATE);
    slots[1][5000] ^= 1;
    crypto = *rpmc_sodium();
    OK(open_state());
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_operation_has_its_cost_in_increments),
        cmocka_unit_test(a_stale_record_is_rollback_and_a_missing_one_is_no_empty_state),
        cmocka_unit_test(no_bit_of_a_record_can_change),
        cmocka_unit_test(a_record_is_bound_to_its_key_chip_and_counter),
        cmocka_unit_test(firmware_that_knows_no_unique_id_keeps_the_binding),
        cmocka_unit_test(a_session_with_other_key_data_needs_the_key_for_key_data_0),
        cmocka_unit_test(what_cannot_work_is_refused_before_anything_moves),
        cmocka_unit_test(regions_must_be_apart_aligned_and_in_the_chip),
        cmocka_unit_test(the_counter_never_wraps),
        cmocka_unit_test(a_second_user_is_noticed_before_its_record_is_harmed),
        cmocka_unit_test(flash_that_does_not_take_the_record_costs_nothing),
        cmocka_unit_test(a_failing_back_end_loses_nothing),
        cmocka_unit_test(power_may_go_at_any_transfer),
        cmocka_unit_test(one_back_end_opens_a_mebibyte_that_the_other_sealed),
    };
    return RUN(tests);
}
