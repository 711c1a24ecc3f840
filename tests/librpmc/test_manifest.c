/* Manifests: the known answers, what they may not pass for, and matching them to a slot. */
#include "maker.h"

#include <jansson.h>
#include <sodium.h>

#define STEP 8U

static uint8_t buffer[RPMC_MIN_BUFFER];
static uint8_t firmware[3000];
static struct blob written;
static struct rpmc_source source;
static struct rpmc_sign_job job;
static struct rpmc_manifest manifest;
static size_t chosen;
static uint64_t bytes_read;
static unsigned reads;
static unsigned odd_read; /* the read with this number, from 1, fails or gives another byte */

static enum rpmc_result collect(void *context, const uint8_t *data, size_t size)
{
    append(context, data, size);
    return RPMC_OK;
}

static enum rpmc_result read_counting(const struct rpmc_source *from, uint64_t offset,
                                      uint8_t *data, size_t length)
{
    assert_true(offset <= from->size && length <= from->size - offset);
    bytes_read += length;
    memcpy(data, (const uint8_t *)from->context + offset, length);
    return ++reads == odd_read ? RPMC_E_IO : RPMC_OK;
}

static const struct rpmc_source *source_of(const uint8_t *bytes, size_t size, bool is_slot)
{
    source = rpmc_source_memory(bytes, size);
    source.read = read_counting;
    source.is_slot = is_slot;
    bytes_read = reads = 0;
    return &source;
}

static void prepare(const uint8_t *bytes, size_t size, uint32_t counter)
{
    written.size = 0;
    job = (struct rpmc_sign_job){.struct_size = sizeof job,
                                 .payload = source_of(bytes, size, false),
                                 .version = {1, 2, 3, 4},
                                 .security_counter = counter,
                                 .buffer = buffer,
                                 .buffer_size = sizeof buffer,
                                 .write = collect,
                                 .context = &written};
}

/* Carries out `job` into `written`, and trusts that key alone. */
static enum rpmc_result sign_with(enum rpmc_key_type type)
{
    struct rpmc_signer *signer = NULL;
    struct blob pem = pem_of(key_pair(type)->private_key, true);
    OK(rpmc_openssl_signer_open(&signer, (const char *)pem.at, pem.size));
    enum rpmc_result result = rpmc_manifest_sign(rpmc_openssl(), signer, &job);
    rpmc_openssl_signer_close(signer);
    trust = (struct rpmc_trust){
        .struct_size = sizeof trust, .keys = &key_pair(type)->public_key, .key_count = 1};
    return result;
}

static enum rpmc_result verify(const struct blob *bytes)
{
    enum rpmc_result result = rpmc_manifest_verify(
        rpmc_openssl(), source_of(bytes->at, bytes->size, false), &trust, &manifest);
    assert_int_equal(manifest.info.verified != 0, result == RPMC_OK);
    return result;
}

static struct rpmc_manifest manifest_of(const uint8_t *bytes, size_t size, uint32_t counter)
{
    prepare(bytes, size, counter);
    OK(sign_with(RPMC_ED25519));
    OK(verify(&written));
    return manifest;
}

static enum rpmc_result match(const struct rpmc_manifest *manifests, size_t count,
                              const struct rpmc_source *data)
{
    const struct rpmc_image slot = {sizeof slot, data, NULL, buffer, sizeof buffer};
    enum rpmc_result result = rpmc_manifest_match(&crypto, manifests, count, &slot, &chosen, &info);
    assert_int_equal(info.verified != 0, result == RPMC_OK);
    assert_int_equal(open_hashes, 0);
    return result;
}

static struct blob field(const json_t *item, const char *name)
{
    struct blob bytes = {0};
    const char *text = json_string_value(json_object_get(item, name));
    OK(sodium_hex2bin(bytes.at, sizeof bytes.at, text, strlen(text), NULL, &bytes.size, NULL));
    return bytes;
}

static void check_signing(const json_t *item, const struct blob *bytes, uint32_t counter)
{
    struct rpmc_signer *signer = NULL;
    struct blob seed = field(item, "private_key");
    struct blob ids[] = {field(item, "vendor_id"), field(item, "class_id")};
    struct blob expected = field(item, "manifest");
    OK(rpmc_openssl_signer_adopt(
        &signer, EVP_PKEY_new_raw_private_key(EVP_PKEY_ED25519, NULL, seed.at, seed.size)));
    prepare(bytes->at, bytes->size, counter);
    job.vendor_id = ids[0].size ? ids[0].at : NULL;
    job.class_id = ids[1].size ? ids[1].at : NULL;
    OK(rpmc_manifest_sign(rpmc_sodium(), signer, &job));
    rpmc_openssl_signer_close(signer);
    assert_int_equal(written.size, expected.size);
    assert_memory_equal(written.at, expected.at, expected.size);
}

static void check_vector(const json_t *item)
{
    struct blob der = field(item, "public_key");
    struct blob bytes = field(item, "firmware");
    struct blob given = field(item, "manifest");
    uint64_t size = (uint64_t)json_integer_value(json_object_get(item, "firmware_size"));
    uint32_t counter = (uint32_t)json_integer_value(json_object_get(item, "counter"));
    const struct rpmc_public_key key = {RPMC_ED25519, der.at, der.size};
    const struct rpmc_trust own = {.struct_size = sizeof own, .keys = &key, .key_count = 1};
    enum rpmc_result result = rpmc_manifest_verify(
        rpmc_sodium(), source_of(given.at, given.size, false), &own, &manifest);
    assert_string_equal(rpmc_result_name(result),
                        json_string_value(json_object_get(item, "result")));
    if (result != RPMC_OK)
        return;
    assert_int_equal(manifest.firmware_size, size);
    assert_int_equal(manifest.info.security_counter, counter);
    assert_int_equal(match(&manifest, 1, source_of(bytes.at, bytes.size, true)),
                     size == bytes.size ? RPMC_OK : RPMC_E_BAD_SIGNATURE);
    if (size == bytes.size)
        check_signing(item, &bytes, counter);
}

TEST(manifests_are_those_made_in_python)
{
    json_t *cases = json_load_file(SOURCE_DIR "/vectors/manifests.json", 0, NULL);
    assert_int_equal(json_array_size(cases), 12);
    for (size_t i = 0; i < json_array_size(cases); i++)
        check_vector(json_array_get(cases, i));
    json_decref(cases);
}

TEST(every_kind_of_key_signs_them)
{
    for (int type = RPMC_ED25519; type <= RPMC_RSA3072; type++) {
        prepare(firmware, sizeof firmware, 5);
        OK(sign_with(type));
        OK(verify(&written));
        OK(match(&manifest, 1, source_of(firmware, sizeof firmware, false)));
    }
}

TEST(a_manifest_must_satisfy_the_trust_as_an_image_must)
{
    manifest_of(firmware, 100, 5);
    trust.ceilings = &(uint32_t){4};
    FAILS(verify(&written), ABOVE_CEILING);
    FAILS(match(&manifest, 1, source_of(firmware, 100, false)), BAD_SIGNATURE);
    trust.ceilings = NULL;
    trust.class_id = root_key;
    FAILS(verify(&written), WRONG_COMPONENT);
    trust.keys = &stranger()->public_key;
    FAILS(verify(&written), BAD_SIGNATURE);
}

TEST(no_bit_of_a_manifest_can_change_nor_its_length)
{
    manifest_of(firmware, 100, 5);
    struct blob changed = written;
    for (size_t bit = 0; bit < 8 * written.size; bit++) {
        changed.at[bit / 8] ^= 1U << bit % 8;
        assert_int_equal(rpmc_result_kind_of(verify(&changed)), RPMC_KIND_VERDICT);
        changed.at[bit / 8] ^= 1U << bit % 8;
    }
    for (changed.size = 0; changed.size < written.size + 4; changed.size++)
        assert_int_equal(verify(&changed),
                         changed.size == written.size ? RPMC_OK : RPMC_E_BAD_IMAGE);
    OK(rpmc_manifest_verify(&crypto, source_of(changed.at, changed.size, true), &trust, &manifest));
}

TEST(a_manifest_is_neither_firmware_nor_a_detached_signature)
{
    struct blob payload = {0};
    struct blob signature = {0};
    manifest_of(firmware, 100, 5);
    FAILS(check_blobs(rpmc_openssl(), &written, NULL), BAD_IMAGE);
    assert_non_null(strstr(info.problem, "manifest"));
    append(&payload, written.at + 32, 44);
    append(&signature, written.at, 32);
    append(&signature, written.at + 76, written.size - 76);
    FAILS(check_blobs(rpmc_openssl(), &payload, &signature), BAD_IMAGE);
    assert_true(info.is_manifest);
    FAILS(verify(&signature), BAD_IMAGE);
}

TEST(firmware_is_no_manifest_and_is_not_read_to_tell)
{
    MAKE(.flags = RPMC_IMAGE_NON_BOOTABLE, .unprotected_tlvs = one_tlv(0x50, "rpmc-manifest", 13));
    OK(check_image());
    FAILS(verify(&image), BAD_IMAGE);
    assert_non_null(strstr(manifest.info.problem, "no manifest"));
    assert_true(bytes_read < PAYLOAD_SIZE / 4);
}

static enum rpmc_result read_changing(const struct rpmc_source *from, uint64_t offset,
                                      uint8_t *data, size_t length)
{
    const size_t in_digest = 32 + 12;
    memcpy(data, (const uint8_t *)from->context + offset, length);
    if (++reads == odd_read && offset <= in_digest && in_digest < offset + length)
        data[in_digest - offset] ^= 1;
    return RPMC_OK;
}

TEST(what_is_believed_is_what_was_hashed)
{
    struct rpmc_manifest genuine = manifest_of(firmware, 100, 5);
    unsigned refusals = 0;
    unsigned count = reads;
    for (odd_read = 1; odd_read <= count; odd_read++) {
        FAILS(verify(&written), IO);
        source_of(written.at, written.size, false);
        source.read = read_changing;
        if (rpmc_manifest_verify(&crypto, &source, &trust, &manifest) == RPMC_OK)
            assert_memory_equal(manifest.firmware_digest, genuine.firmware_digest, RPMC_SHA256);
        else
            refusals++;
    }
    odd_read = 0;
    assert_int_equal(refusals, 1);
}

TEST(alone_it_is_checked_and_only_with_its_firmware_committed)
{
    uint32_t floor = 0;
    struct rpmc_image_info other = verified(5);
    struct rpmc_manifest older = manifest_of(firmware, 100, 2);
    manifest_of(firmware, 100, 5);
    KEYED_CHIP(.first_value = 3);
    FAILS(rpmc_rollback_check(&session, &older.info, STEP, &floor), ROLLBACK);
    FAILS(rpmc_rollback_check(&session, &manifest.info, 1, &floor), STEP_TOO_LARGE);
    OK(rpmc_rollback_check(&session, &manifest.info, STEP, &floor));
    FAILS(rpmc_rollback_plan(&session, &manifest.info, NULL, STEP, &floor), ARGUMENT);
    FAILS(rpmc_rollback_commit(&session, &manifest.info, NULL, STEP, &floor), ARGUMENT);
    FAILS(rpmc_rollback_commit(&session, &other, &manifest.info, STEP, &floor), STRANDS_FALLBACK);
    FAILS(match(&manifest, 1, source_of(firmware + 1, 100, true)), BAD_SIGNATURE);
    FAILS(rpmc_rollback_commit(&session, &info, NULL, STEP, &floor), ARGUMENT);
    assert_int_equal(flashsim_counter(sim, 0), 3);

    OK(match(&manifest, 1, source_of(firmware, sizeof firmware, true)));
    assert_true(info.is_detached && info.payload_size == 100 && info.version.build == 4);
    OK(rpmc_rollback_plan(&session, &other, &info, STEP, &floor));
    OK(rpmc_rollback_commit(&session, &info, NULL, STEP, &floor));
    assert_int_equal(flashsim_counter(sim, 0), 5);
}

TEST(only_a_slot_may_be_longer_than_the_firmware)
{
    manifest_of(firmware, 1000, 5);
    FAILS(match(&manifest, 1, source_of(firmware, 1001, false)), BAD_SIGNATURE);
    FAILS(match(&manifest, 1, source_of(firmware, 999, true)), BAD_SIGNATURE);
    assert_int_equal(bytes_read, 0);
    OK(match(&manifest, 1, source_of(firmware, 1001, true)));
    firmware[999] ^= 1;
    FAILS(match(&manifest, 1, source_of(firmware, 1001, true)), BAD_SIGNATURE);
    firmware[999] ^= 1;
}

TEST(the_highest_that_fits_is_found_in_one_pass_for_each_size)
{
    struct rpmc_manifest all[] = {
        manifest_of(firmware, 1000, 9),     manifest_of(firmware, 2000, 9), /* made unverified */
        manifest_of(firmware, 1000, 3),     manifest_of(firmware, 1000, 4),
        manifest_of(firmware + 1, 1000, 8), manifest_of(firmware, 500, 4),
        manifest_of(firmware, 2500, 2),     manifest_of(firmware, 3000, 9),
    };
    all[0].info.verified = all[1].info.verified = 0;
    for (size_t turn = 0; turn < COUNT(all); turn++) {
        struct rpmc_manifest turned[COUNT(all)];
        for (size_t i = 0; i < COUNT(all); i++)
            turned[(i + turn) % COUNT(all)] = all[i];
        OK(match(turned, COUNT(all), source_of(firmware, 2999, true)));
        assert_int_equal(chosen, (3 + turn) % COUNT(all));
        assert_int_equal(info.security_counter, 4);
        assert_int_equal(bytes_read, 500 + 1000 + 2500);
    }
    FAILS(match(NULL, 0, &source), BAD_SIGNATURE);
    OK(rpmc_manifest_inspect(source_of(written.at, written.size, false), &manifest));
    FAILS(match(&manifest, 1, source_of(firmware, 3000, false)), BAD_SIGNATURE);
}

TEST(a_failure_to_read_or_to_hash_is_passed_on)
{
    const struct rpmc_manifest both[] = {manifest_of(firmware, 100, 1),
                                         manifest_of(firmware, 1000, 2)};
    rig_reset_crypto();
    OK(match(both, 2, source_of(firmware, 1000, true)));
    const unsigned calls = crypto_calls;
    for (odd_read = reads; odd_read > 0; odd_read--)
        FAILS(match(both, 2, source_of(firmware, 1000, true)), IO);
    for (unsigned call = 1; call <= calls; call++) {
        rig_reset_crypto();
        failing_call = call;
        FAILS(match(both, 2, source_of(firmware, 1000, true)), CRYPTO);
    }
    rig_reset_crypto();
    prepare(firmware, 100, 1);
    odd_read = 1;
    FAILS(sign_with(RPMC_ED25519), IO);
    odd_read = 0;
    assert_int_equal(written.size, 0);
}

TEST(jobs_that_make_no_sense_are_refused)
{
    for (int fault = 0; fault < 4; fault++) {
        prepare(firmware, fault == 0 ? 0 : 100, 1);
        job.detached = fault == 1;
        job.reserved_header = fault == 2;
        job.buffer_size -= fault == 3;
        FAILS(sign_with(RPMC_ED25519), ARGUMENT);
    }
    const struct rpmc_image slot = {sizeof slot, &source, &source, buffer, sizeof buffer};
    FAILS(rpmc_manifest_match(&crypto, &manifest, 1, &slot, &chosen, &info), ARGUMENT);
    FAILS(match(NULL, 1, &source), ARGUMENT);
    FAILS(rpmc_manifest_verify(&crypto, NULL, &trust, &manifest), ARGUMENT);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(manifests_are_those_made_in_python),
        cmocka_unit_test(every_kind_of_key_signs_them),
        cmocka_unit_test(a_manifest_must_satisfy_the_trust_as_an_image_must),
        cmocka_unit_test(no_bit_of_a_manifest_can_change_nor_its_length),
        cmocka_unit_test(a_manifest_is_neither_firmware_nor_a_detached_signature),
        cmocka_unit_test(firmware_is_no_manifest_and_is_not_read_to_tell),
        cmocka_unit_test(what_is_believed_is_what_was_hashed),
        cmocka_unit_test(alone_it_is_checked_and_only_with_its_firmware_committed),
        cmocka_unit_test(only_a_slot_may_be_longer_than_the_firmware),
        cmocka_unit_test(the_highest_that_fits_is_found_in_one_pass_for_each_size),
        cmocka_unit_test(a_failure_to_read_or_to_hash_is_passed_on),
        cmocka_unit_test(jobs_that_make_no_sense_are_refused),
    };
    for (size_t i = 0; i < sizeof firmware; i++)
        firmware[i] = (uint8_t)(i * 7);
    rig_reset_crypto();
    return RUN(tests);
}
