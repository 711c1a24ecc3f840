/* Runs under valgrind. Keys and every HMAC are marked as undefined, so memcheck reports each branch
 * and each address that depends on one. Only what crosses the bus becomes public. */
#include "rig.h"

#include <valgrind/memcheck.h>

static unsigned errors_before;
static uint32_t value;

static uint8_t *secret_copy(uint8_t *copy, const uint8_t *key)
{
    memcpy(copy, key, RPMC_KEY_SIZE);
    VALGRIND_MAKE_MEM_UNDEFINED(copy, RPMC_KEY_SIZE);
    return copy;
}

#define SECRET(key) secret_copy((uint8_t[RPMC_KEY_SIZE]){0}, key)

static enum rpmc_result secret_hmac(void *context, const struct rpmc_key *key,
                                    const uint8_t *message, size_t size, uint8_t mac[RPMC_KEY_SIZE])
{
    (void)context;
    raw_hmac(key->bytes, message, size, mac);
    VALGRIND_MAKE_MEM_UNDEFINED(mac, RPMC_KEY_SIZE);
    return RPMC_OK;
}

/* The chip gets a public copy; the core's own stays secret. */
static enum flashio_result publish(const struct flashio_op *op)
{
    uint8_t bytes[RPMC_MAX_FRAME];
    struct flashio_op copy = *op;
    if (op->out) {
        copy.out = memcpy(bytes, op->out, op->length);
        VALGRIND_MAKE_MEM_DEFINED(bytes, op->length);
    }
    return rig_transfer(&copy);
}

static void start(void)
{
    assert_true(RUNNING_ON_VALGRIND);
    NEW_CHIP(0);
    interceptor = publish;
    crypto.hmac = secret_hmac;
    errors_before = VALGRIND_COUNT_ERRORS;
}

static unsigned leaks(void)
{
    return VALGRIND_COUNT_ERRORS - errors_before;
}

TEST(keys_and_counters_leak_nothing)
{
    start();
    assert_int_equal(rpmc_key_flaw_of(SECRET(root_key)), RPMC_KEY_SOUND);
    OK(rpmc_key_write(&chip, &crypto, 0, SECRET(rpmc_temporary_key()), &value));
    OK(rpmc_key_write(&chip, &crypto, 0, SECRET(root_key), &value));
    OK(rpmc_key_write(&chip, &crypto, 0, SECRET(root_key), &value));
    FAILS(rpmc_key_write(&chip, &crypto, 0, SECRET(other_key), &value), WRONG_KEY);
    OK(rpmc_session_open_root(&session, &chip, &crypto, 0, KEY(SECRET(root_key)), 1));
    OK(rpmc_counter_increment(&session, &value));
    OK(rpmc_counter_advance(&session, 3, 2, &value));
    flashsim_set(sim, FLASHSIM_REPLAYER, true);
    FAILS(rpmc_counter_read(&session, &value), FORGED_REPLY);
    rpmc_session_close(&session);
    assert_int_equal(leaks(), 0);
}

TEST(checking_frames_and_replies_leaks_nothing)
{
    struct rpmc_frame frame;
    const uint8_t reply[RPMC_REPLY_SIZE] = {RPMC_STATUS_SUCCESS};
    start();
    const struct rpmc_target target = {&crypto, *KEY(SECRET(root_key)), OP1, 0};
    OK(rpmc_frame_write_root_key(&frame, &target, SECRET(root_key)));
    OK(rpmc_frame_check(&frame, &target));
    OK(rpmc_frame_increment(&frame, &target, 1));
    frame.bytes[frame.size - 1] ^= 1;
    FAILS(rpmc_frame_check(&frame, &target), WRONG_KEY);
    FAILS(rpmc_reply_check(reply, &target, reply + 1, &value), FORGED_REPLY);
    assert_int_equal(leaks(), 0);
}

TEST(provisioning_and_attestation_leak_nothing)
{
    struct rpmc_challenge challenge;
    struct rpmc_evidence evidence;
    const struct rpmc_key *master = KEY(SECRET(master_key));
    start();
    OK(rpmc_provision_identify(&provision, &chip));
    OK(rpmc_provision_survey(&provision, &chip, &crypto, master));
    OK(rpmc_provision_apply(&provision, &chip, &crypto, master));
    open_credential(0);
    assert_reads(0);
    OK(rpmc_challenge_make(&challenge, &crypto, master, &provision.unit));
    OK(rpmc_attest(&chip, &challenge, &evidence));
    OK(rpmc_evidence_verify(&evidence, &challenge, &crypto, master, &provision.unit, NULL));
    evidence.values[1]++;
    FAILS(rpmc_evidence_verify(&evidence, &challenge, &crypto, master, &provision.unit, NULL),
          BAD_EVIDENCE);
    assert_int_equal(leaks(), 0);
}

TEST(a_compare_that_stops_early_is_caught)
{
    uint8_t derived[RPMC_KEY_SIZE];
    volatile size_t same = 0;
    start();
    OK(rpmc_derive_hmac_key(&crypto, KEY(root_key), 0, derived));
    assert_false(rpmc_equal(derived, other_key, sizeof derived));
    assert_int_equal(leaks(), 0);
    print_message("valgrind should now report a conditional jump\n");
    while (same < sizeof derived && derived[same] == other_key[same])
        same++;
    assert_true(leaks() > 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(keys_and_counters_leak_nothing),
        cmocka_unit_test(checking_frames_and_replies_leaks_nothing),
        cmocka_unit_test(provisioning_and_attestation_leak_nothing),
        cmocka_unit_test(a_compare_that_stops_early_is_caught),
    };
    return RUN(tests);
}
