/* Each operation is run once undisturbed, and then again for every single fault that its transfers
 * allow. Whatever it then says must be true, and running it again must finish the job. */
#include "maker.h"

#define START 0x01fffffeU /* two increments carry into the top byte */
#define MAX_TRANSFERS 256U

struct operation {
    const char *name;
    void (*prepare)(void);
    enum rpmc_result (*run)(void); /* asserts what must hold whether or not it succeeds */
    void (*finish)(void);
};

struct transfer {
    size_t sent_bits;
    size_t received_bits;
};

static struct transfer transfers[MAX_TRANSFERS];
static size_t transfer_count;
static struct rpmc_image_info older;
static struct rpmc_image_info newer;
static uint32_t quirks;

static void assert_reported(enum rpmc_result result, uint32_t value, uint32_t expected)
{
    assert_int_equal(value, result == RPMC_OK ? expected : UNTOUCHED);
    if (result == RPMC_OK)
        assert_int_equal(flashsim_counter(sim, 0), expected);
}

static void prepare_blank(void)
{
    NEW_CHIP(.quirks = quirks, .first_value = START);
}

static enum rpmc_result write_key(void)
{
    uint32_t value = UNTOUCHED;
    enum rpmc_result result = rpmc_key_write(&chip, &crypto, 0, root_key, &value);
    assert_reported(result, value, START);
    return result;
}

static void finish_key(void)
{
    OK(write_key());
    assert_int_equal(raw_update(0, root_key, 1), RPMC_STATUS_SUCCESS);
    for (uint8_t counter = 1; counter < COUNTERS; counter++)
        assert_int_equal(raw_update(counter, root_key, 1), RPMC_STATUS_ROOT_KEY);
}

static void prepare_keyed(void)
{
    KEYED_CHIP(.quirks = quirks, .first_value = START);
}

static enum rpmc_result increment(void)
{
    uint32_t before = flashsim_counter(sim, 0);
    uint32_t value = UNTOUCHED;
    enum rpmc_result result = rpmc_counter_increment(&session, &value);
    assert_reported(result, value, before + 1);
    assert_in_range(flashsim_counter(sim, 0), before, before + 1);
    return result;
}

static void finish_increment(void)
{
    flashsim_advance(sim, SECOND_NS);
    assert_in_range(flashsim_counter(sim, 0), START, START + 1);
    OK(increment());
}

/* The check comes within reach of the faults, so replies from before the commit can be replayed. */
static enum rpmc_result commit_and_try_downgrade(void)
{
    uint32_t floor = UNTOUCHED;
    enum rpmc_result result = rpmc_rollback_commit(&session, &newer, NULL, 2, &floor);
    assert_in_range(flashsim_counter(sim, 0), START, START + 2);
    if (floor != UNTOUCHED)
        assert_in_range(floor, START, flashsim_counter(sim, 0));
    if (result != RPMC_OK)
        return result;
    assert_reported(result, floor, START + 2);
    floor = UNTOUCHED;
    result = rpmc_rollback_check(&session, &older, 2, &floor);
    assert_int_not_equal(result, RPMC_OK);
    result = result == RPMC_E_ROLLBACK ? RPMC_OK : result;
    assert_reported(result, floor, START + 2);
    return result;
}

static void finish_commit(void)
{
    OK(commit_and_try_downgrade());
}

static void prepare_unit(void)
{
    static uint8_t keys[COUNTERS][RPMC_KEY_SIZE];
    prepare_blank();
    if (!provision.unit.counters) {
        OK(provision_chip());
        for (unsigned i = 0; i < COUNTERS; i++)
            OK(rpmc_derive_root_key(&crypto, KEY(master_key), &provision.unit, i, keys[i]));
        prepare_blank();
    }
    for (uint8_t i = 0; i < COUNTERS; i++)
        raw_write_key(i, keys[i]);
    raw_increment(1, keys[1]);
}

static enum rpmc_result attest(void)
{
    const uint32_t values[COUNTERS] = {START, START + 1, START, START};
    struct rpmc_challenge challenge;
    struct rpmc_evidence evidence;
    OK(rpmc_challenge_make(&challenge, &crypto, KEY(master_key), &provision.unit));
    enum rpmc_result relayed = rpmc_attest(&chip, &challenge, &evidence);
    enum rpmc_result result = rpmc_evidence_verify(&evidence, &challenge, &crypto, KEY(master_key),
                                                   &provision.unit, NULL);
    if (result == RPMC_OK) {
        OK(relayed);
        assert_memory_equal(evidence.values, values, sizeof values);
    }
    for (unsigned i = 0; i < COUNTERS; i++)
        assert_int_equal(flashsim_counter(sim, i), values[i]);
    return result;
}

static void finish_attest(void)
{
    OK(attest());
}

static enum flashio_result record(const struct flashio_op *op)
{
    OK(rig_transfer(op));
    assert_true(transfer_count < MAX_TRANSFERS);
    transfers[transfer_count++] = (struct transfer){stats->last_sent * 8, stats->last_received * 8};
    return FLASHIO_OK;
}

static unsigned cases[FLASHSIM_REPLAY_REPLY + 1];
static unsigned failures;

static void run_case(const struct operation *operation, enum flashsim_fault_kind kind, size_t at,
                     size_t argument)
{
    operation->prepare();
    uint64_t first = stats->transfers;
    OK(flashsim_inject(sim, kind, first + at,
                       kind >= FLASHSIM_REPLAY_SENT ? first + argument : argument));
    failures += operation->run() != RPMC_OK;
    assert_true(stats->transfers > first + at);
    if (kind == FLASHSIM_POWER_LOSS)
        flashsim_power_cycle(sim);
    operation->finish();
    assert_int_equal(stats->programs + stats->erases + stats->status_writes, 0);
    cases[kind]++;
}

static void disturb_transfer(const struct operation *operation, size_t at)
{
    const struct transfer *transfer = &transfers[at];
    run_case(operation, FLASHSIM_POWER_LOSS, at, 0);
    run_case(operation, FLASHSIM_DROP, at, 0);
    for (size_t bit = 0; bit < transfer->sent_bits; bit++)
        run_case(operation, FLASHSIM_FLIP_SENT, at, bit);
    for (size_t bit = 0; bit < transfer->received_bits; bit++)
        run_case(operation, FLASHSIM_FLIP_REPLY, at, bit);
    /* Each earlier reply in place of a reply, and each earlier frame in place of a frame. */
    bool is_reply = transfer->received_bits > 0;
    for (size_t earlier = 0; earlier < at; earlier++)
        if ((transfers[earlier].received_bits > 0) == is_reply)
            run_case(operation, is_reply ? FLASHSIM_REPLAY_REPLY : FLASHSIM_REPLAY_SENT, at,
                     earlier);
}

static void disturb(const struct operation *operation)
{
    memset(cases, 0, sizeof cases);
    failures = 0;
    for (int odd = 0; odd < 2; odd++) {
        quirks = odd ? ALL_QUIRKS & ~FLASHSIM_NO_RPMC_TABLE : 0;
        operation->prepare();
        transfer_count = 0;
        interceptor = record;
        OK(operation->run());
        for (size_t at = 0; at < transfer_count; at++)
            disturb_transfer(operation, at);
    }
    assert_true(failures > cases[FLASHSIM_POWER_LOSS]); /* the faults do bite */
    print_message("%s: %u power cuts, %u drops, %u + %u bits flipped (sent + received), "
                  "%u + %u replays (frames + replies); %u needed the rerun\n",
                  operation->name, cases[FLASHSIM_POWER_LOSS], cases[FLASHSIM_DROP],
                  cases[FLASHSIM_FLIP_SENT], cases[FLASHSIM_FLIP_REPLY],
                  cases[FLASHSIM_REPLAY_SENT], cases[FLASHSIM_REPLAY_REPLY], failures);
}

TEST(a_key_write_survives_every_fault)
{
    disturb(&(struct operation){"key write", prepare_blank, write_key, finish_key});
}

TEST(an_increment_survives_every_fault)
{
    disturb(&(struct operation){"increment", prepare_keyed, increment, finish_increment});
}

TEST(a_commit_survives_every_fault)
{
    older = verified(START);
    newer = verified(START + 2);
    disturb(&(struct operation){"commit", prepare_keyed, commit_and_try_downgrade, finish_commit});
}

TEST(an_attestation_survives_every_fault)
{
    disturb(&(struct operation){"attest", prepare_unit, attest, finish_attest});
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_key_write_survives_every_fault),
        cmocka_unit_test(an_increment_survives_every_fault),
        cmocka_unit_test(a_commit_survives_every_fault),
        cmocka_unit_test(an_attestation_survives_every_fault),
    };
    return RUN(tests);
}
