#include "rig.h"

static struct rpmc_challenge challenge;
static struct rpmc_evidence evidence;
static const uint32_t values[COUNTERS] = {3, 0, 1, 2};

static enum rpmc_result make_challenge(void)
{
    return rpmc_challenge_make(&challenge, &crypto, KEY(master_key), &provision.unit);
}

static enum rpmc_result verify(const uint32_t *minimums)
{
    return rpmc_evidence_verify(&evidence, &challenge, &crypto, KEY(master_key), &provision.unit,
                                minimums);
}

static void attest_new_unit(struct flashsim_config config)
{
    uint32_t value;
    rig_open(config);
    OK(provision_chip());
    for (unsigned counter = COUNTERS; counter-- > 0;) {
        open_credential(counter);
        OK(rpmc_counter_advance(&session, values[counter], 3, &value));
    }
    memset(frames_sent, 0, sizeof frames_sent);
    OK(make_challenge());
    OK(rpmc_attest(&chip, &challenge, &evidence));
    OK(verify(NULL));
}

#define ATTEST(...) attest_new_unit((struct flashsim_config){__VA_ARGS__})

TEST(true_values_are_attested_and_local_reads_go_on)
{
    for (uint32_t quirks = 0; quirks < FLASHSIM_NO_RPMC_TABLE; quirks++) {
        ATTEST(.quirks = quirks, .op1 = 0x9c);
        assert_int_equal(evidence.counters, COUNTERS);
        assert_memory_equal(evidence.values, values, sizeof values);
        assert_reads(values[0]);
    }
}

TEST(each_minimum_counts)
{
    ATTEST(0);
    OK(verify(values));
    for (unsigned counter = 0; counter < COUNTERS; counter++) {
        uint32_t minimums[COUNTERS] = {0};
        minimums[counter] = values[counter] + 1;
        FAILS(verify(minimums), ROLLBACK);
    }
}

static void assert_every_bit_counts(void *field, size_t size)
{
    uint8_t *bytes = field;
    for (size_t bit = 0; bit < size * 8; bit++) {
        bytes[bit / 8] ^= 1U << bit % 8;
        FAILS(verify(NULL), BAD_EVIDENCE);
        bytes[bit / 8] ^= 1U << bit % 8;
    }
}

TEST(altered_partial_or_reordered_evidence_is_refused)
{
    ATTEST(0);
    assert_every_bit_counts(evidence.values, sizeof values);
    assert_every_bit_counts(evidence.signatures, COUNTERS * sizeof evidence.signatures[0]);
    assert_every_bit_counts(&evidence.counters, 1);
    assert_every_bit_counts(challenge.tag, sizeof challenge.tag);
    assert_every_bit_counts(&challenge.key_data, sizeof challenge.key_data);
    evidence.values[1] = evidence.values[0];
    memcpy(evidence.signatures[1], evidence.signatures[0], RPMC_KEY_SIZE);
    FAILS(verify(NULL), BAD_EVIDENCE);
    challenge.counters = COUNTERS - 1;
    OK(rpmc_attest(&chip, &challenge, &evidence));
    FAILS(verify(NULL), BAD_EVIDENCE);
}

TEST(old_evidence_does_not_answer_a_new_challenge)
{
    ATTEST(0);
    OK(make_challenge());
    FAILS(verify(NULL), BAD_EVIDENCE);
    flashsim_set(sim, FLASHSIM_REPLAYER, true);
    FAILS(rpmc_attest(&chip, &challenge, &evidence), FORGED_REPLY);
}

TEST(another_chip_cannot_answer)
{
    ATTEST(0);
    struct rpmc_unit first_unit = provision.unit;
    ATTEST(.unique_id = other_key);
    provision.unit = first_unit;
    FAILS(verify(NULL), BAD_EVIDENCE);
    OK(make_challenge());
    FAILS(rpmc_attest(&chip, &challenge, &evidence), WRONG_KEY);
    assert_int_equal(evidence.counters, 0);
}

static void forge(unsigned counter, const uint8_t *key)
{
    uint8_t message[RPMC_TAG_SIZE + 4];
    evidence.values[counter] = 1000;
    memcpy(message, challenge.tag, RPMC_TAG_SIZE);
    raw_be32(message + RPMC_TAG_SIZE, 1000);
    raw_hmac(key, message, sizeof message, evidence.signatures[counter]);
}

TEST(a_device_with_its_credential_cannot_overstate)
{
    uint8_t key_data[4];
    uint8_t derived[RPMC_KEY_SIZE];
    ATTEST(0);
    raw_be32(key_data, challenge.key_data);
    raw_hmac(provision.hmac_keys[0], key_data, sizeof key_data, derived);
    const uint8_t *const known[] = {provision.hmac_keys[0], derived, challenge.update_signatures[0],
                                    challenge.request_signatures[0]};
    for (size_t i = 0; i < COUNT(known); i++) {
        forge(0, known[i]);
        FAILS(verify(NULL), BAD_EVIDENCE);
    }

    /* The forgery itself is sound: with the root key it passes. */
    uint8_t root[RPMC_KEY_SIZE];
    OK(rpmc_derive_root_key(&crypto, KEY(master_key), &provision.unit, 0, root));
    raw_hmac(root, key_data, sizeof key_data, derived);
    forge(0, derived);
    OK(verify(NULL));

    challenge.key_data = RPMC_CREDENTIAL_KEY_DATA;
    for (unsigned counter = 0; counter < COUNTERS; counter++)
        forge(counter, provision.hmac_keys[counter]);
    FAILS(verify(NULL), BAD_EVIDENCE);
}

TEST(no_challenge_writes_a_key_or_increments)
{
    ATTEST(0);
    const struct rpmc_challenge good = challenge;
    for (size_t i = 0; i < 300; i++) {
        challenge = good;
        /* Favour the fields at the start, which shape the frames. */
        for (int changes = 0; changes < 3; changes++)
            ((uint8_t *)&challenge)[random_below(i % 2 ? 20 : sizeof challenge)] =
                (uint8_t)random_below(i % 3 ? 256 : 4);
        rpmc_attest(&chip, &challenge, &evidence);
    }
    assert_true(frames_sent[RPMC_UPDATE_HMAC_KEY] > 300);
    assert_int_equal(frames_sent[RPMC_WRITE_ROOT_KEY] + frames_sent[RPMC_INCREMENT_COUNTER], 0);
    assert_reads(values[0]);
}

TEST(impossible_counts_and_the_credentials_key_data_are_refused)
{
    ATTEST(0);
    uint64_t before = stats->transfers;
    challenge.counters = COUNTERS + 1;
    FAILS(rpmc_attest(&chip, &challenge, &evidence), NO_COUNTER);
    challenge.counters = COUNTERS;
    challenge.key_data = RPMC_CREDENTIAL_KEY_DATA;
    FAILS(rpmc_attest(&chip, &challenge, &evidence), ARGUMENT);
    for (unsigned count = 0; count <= RPMC_MAX_COUNTERS + 1; count += RPMC_MAX_COUNTERS + 1) {
        challenge.key_data = 1;
        provision.unit.counters = challenge.counters = (uint8_t)count;
        FAILS(rpmc_attest(&chip, &challenge, &evidence), ARGUMENT);
        FAILS(verify(NULL), ARGUMENT);
        FAILS(make_challenge(), ARGUMENT);
    }
    assert_int_equal(stats->transfers, before);
}

static unsigned zero_draws;

static enum rpmc_result zeros_first(void *context, uint8_t *bytes, size_t size)
{
    (void)context;
    memset(bytes, zero_draws ? 0 : 7, size);
    zero_draws -= zero_draws > 0;
    return RPMC_OK;
}

TEST(a_challenge_never_has_the_credentials_key_data)
{
    ATTEST(0);
    crypto.random = zeros_first;
    zero_draws = 1;
    OK(make_challenge());
    assert_int_equal(challenge.key_data, 0x07070707);
    zero_draws = 1000;
    FAILS(make_challenge(), CRYPTO);
}

TEST(a_failing_back_end_is_no_verdict)
{
    ATTEST(0);
    crypto_calls = 0;
    OK(verify(NULL));
    for (failing_call = crypto_calls; failing_call > 0; failing_call--) {
        crypto_calls = 0;
        FAILS(verify(NULL), CRYPTO);
    }
    crypto_calls = 0;
    OK(make_challenge());
    for (failing_call = crypto_calls; failing_call > 0; failing_call--) {
        crypto_calls = 0;
        FAILS(make_challenge(), CRYPTO);
        assert_int_equal(challenge.counters, 0);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(true_values_are_attested_and_local_reads_go_on),
        cmocka_unit_test(each_minimum_counts),
        cmocka_unit_test(altered_partial_or_reordered_evidence_is_refused),
        cmocka_unit_test(old_evidence_does_not_answer_a_new_challenge),
        cmocka_unit_test(another_chip_cannot_answer),
        cmocka_unit_test(a_device_with_its_credential_cannot_overstate),
        cmocka_unit_test(no_challenge_writes_a_key_or_increments),
        cmocka_unit_test(impossible_counts_and_the_credentials_key_data_are_refused),
        cmocka_unit_test(a_challenge_never_has_the_credentials_key_data),
        cmocka_unit_test(a_failing_back_end_is_no_verdict),
    };
    return RUN(tests);
}
