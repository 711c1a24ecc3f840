/* Signing images, and the keys and limits of the two back ends. */
#include "maker.h"

#include <openssl/core_names.h>
#include <openssl/ec.h>
#include <openssl/pem.h>
#include <openssl/rsa.h>

static struct blob payload;
static struct blob signature;
static struct blob written;
static struct rpmc_source source;
static struct rpmc_sign_job job;
static unsigned writes;
static unsigned failing_write;

static enum rpmc_result collect(void *context, const uint8_t *data, size_t size)
{
    append(context, data, size);
    return ++writes == failing_write ? RPMC_E_IO : RPMC_OK;
}

/* Sets `job` up to make what `image` then holds, and returns a signer with the same key. */
static struct rpmc_signer *prepare(enum rpmc_key_type type)
{
    static uint8_t buffer[RPMC_MIN_BUFFER];
    struct rpmc_signer *signer = NULL;
    struct blob ids = one_tlv(0x74, root_key, RPMC_UUID_SIZE);
    append_tlv(&ids, 0x75, other_key, RPMC_UUID_SIZE);
    MAKE(.key = key_pair(type), .counter = 0x81020304, .protected_tlvs = ids);
    detach(&payload, &signature);
    source = rpmc_source_memory(payload.at, payload.size);
    job = (struct rpmc_sign_job){.struct_size = sizeof job,
                                 .payload = &source,
                                 .version = {1, 2, 259, 16777220},
                                 .security_counter = 0x81020304,
                                 .header_size = HEADER_SIZE,
                                 .vendor_id = root_key,
                                 .class_id = other_key,
                                 .buffer = buffer,
                                 .buffer_size = sizeof buffer,
                                 .write = collect,
                                 .context = &written};
    struct blob pem = pem_of(key_pair(type)->private_key, true);
    OK(rpmc_openssl_signer_open(&signer, (const char *)pem.at, pem.size));
    rig_reset_crypto();
    return signer;
}

static enum rpmc_result sign(const struct rpmc_crypto *back_end, const struct rpmc_signer *signer)
{
    written.size = writes = crypto_calls = 0;
    return rpmc_image_sign(back_end, signer, &job);
}

TEST(signed_images_equal_those_built_by_the_test)
{
    for (int type = RPMC_ED25519; type <= RPMC_RSA3072; type++) {
        struct rpmc_signer *signer = prepare(type);
        bool is_deterministic = type == RPMC_ED25519;
        OK(sign(rpmc_openssl(), signer));
        assert_memory_equal(written.at, image.at, is_deterministic ? image.size : signed_size);
        OK(check_blobs(rpmc_openssl(), &written, NULL));
        job.detached = true;
        OK(sign(rpmc_openssl(), signer));
        assert_memory_equal(written.at, signature.at, signed_size - PAYLOAD_SIZE);
        OK(check_blobs(rpmc_openssl(), &payload, &written));
        rpmc_openssl_signer_close(signer);
    }
}

TEST(a_generated_key_signs_an_empty_payload_under_a_long_header)
{
    rpmc_openssl_signer_close(prepare(RPMC_ED25519));
    source.size = 0;
    job.header_size = 2048;
    job.vendor_id = job.class_id = NULL;
    for (int type = RPMC_ED25519; type <= RPMC_RSA2048; type++) {
        struct rpmc_signer *signer = NULL;
        OK(rpmc_openssl_signer_generate(&signer, type));
        assert_int_equal(signer->public_key.type, type);
        OK(sign(rpmc_openssl(), signer));
        trust.keys = &signer->public_key;
        OK(check_blobs(rpmc_openssl(), &written, NULL));
        assert_true(is_filled(written.at + 32, 2048 - 32, 0xff));
        assert_false(info.has_vendor_id || info.has_class_id);
        rpmc_openssl_signer_close(signer);
    }
}

TEST(a_failed_write_or_back_end_is_passed_on)
{
    struct rpmc_signer *signer = prepare(RPMC_ED25519);
    OK(sign(&crypto, signer));
    const unsigned calls = crypto_calls;
    for (failing_write = writes; failing_write > 0; failing_write--)
        FAILS(sign(&crypto, signer), IO);
    for (failing_call = calls; failing_call > 0; failing_call--)
        FAILS(sign(&crypto, signer), CRYPTO);
    assert_int_equal(open_hashes, 0);
    rpmc_openssl_signer_close(signer);
}

static enum rpmc_result overstate_size(void *context, const uint8_t *digest, size_t size,
                                       uint8_t bytes[RPMC_MAX_SIGNATURE], size_t *signature_size)
{
    (void)context;
    memcpy(bytes, digest, size);
    *signature_size = RPMC_MAX_SIGNATURE + 1;
    return RPMC_OK;
}

TEST(bad_signers_and_jobs_are_refused)
{
    struct rpmc_signer *signer = prepare(RPMC_ED25519);
    struct rpmc_signer bad = *signer;
    bad.public_key = stranger()->public_key;
    FAILS(sign(&crypto, &bad), BAD_SIGNATURE);
    bad.sign = overstate_size;
    FAILS(sign(&crypto, &bad), CRYPTO);
    bad.public_key.type = 0;
    FAILS(sign(&crypto, &bad), BAD_KEY);
    job.header_size = 31;
    FAILS(sign(&crypto, signer), ARGUMENT);
    job.header_size = 32;
    source.size = UINT64_C(1) << 32;
    FAILS(sign(&crypto, signer), ARGUMENT);
    assert_int_equal(writes, 0);
    rpmc_openssl_signer_close(signer);
}

static enum rpmc_result read_public(struct rpmc_public_key *key, EVP_PKEY *pair)
{
    static uint8_t der[RPMC_MAX_PUBLIC_KEY];
    struct blob pem = pem_of(pair, false);
    return rpmc_openssl_public_key(key, der, (const char *)pem.at, pem.size);
}

TEST(public_keys_are_spelt_as_imgtool_hashes_them)
{
    for (int type = RPMC_ED25519; type <= RPMC_RSA3072; type++) {
        struct rpmc_public_key key;
        EVP_PKEY *copy = EVP_PKEY_dup(key_pair(type)->private_key);
        if (type == RPMC_ECDSA_P256)
            assert_true(EVP_PKEY_set_utf8_string_param(
                copy, OSSL_PKEY_PARAM_EC_POINT_CONVERSION_FORMAT, "compressed"));
        OK(read_public(&key, copy));
        assert_int_equal(key.type, type);
        assert_int_equal(key.size, key_pair(type)->der.size);
        assert_memory_equal(key.der, key_pair(type)->der.at, key.size);
        EVP_PKEY_free(copy);
    }
}

TEST(other_kinds_of_key_are_refused)
{
    EVP_PKEY *others[] = {EVP_RSA_gen(1024), EVP_EC_gen("secp256k1"),
                          EVP_PKEY_Q_keygen(NULL, NULL, "X25519")};
    struct rpmc_signer *signer = NULL;
    for (size_t i = 0; i < COUNT(others); i++) {
        struct rpmc_public_key key;
        struct blob pem = pem_of(others[i], true);
        FAILS(read_public(&key, others[i]), BAD_KEY);
        FAILS(rpmc_openssl_signer_open(&signer, (const char *)pem.at, pem.size), BAD_KEY);
        EVP_PKEY_free(others[i]);
    }
    FAILS(rpmc_openssl_signer_open(&signer, "key", 3), BAD_KEY);
    FAILS(rpmc_openssl_signer_generate(&signer, 0), BAD_KEY);
    assert_null(signer);
    rpmc_openssl_signer_close(signer);
}

TEST(an_encrypted_private_key_is_refused_without_a_prompt)
{
    struct rpmc_signer *signer = NULL;
    char *pem = NULL;
    BIO *text = BIO_new(BIO_s_mem());
    assert_true(PEM_write_bio_PrivateKey(text, stranger()->private_key, EVP_aes_128_cbc(), root_key,
                                         RPMC_KEY_SIZE, NULL, NULL));
    size_t size = (size_t)BIO_get_mem_data(text, &pem);
    FAILS(rpmc_openssl_signer_open(&signer, pem, size), BAD_KEY);
    BIO_free(text);
}

TEST(back_ends_refuse_what_they_cannot_do)
{
    struct blob der = key_pair(RPMC_ED25519)->der;
    der.at[8] = 0x6e; /* the OID of X25519 */
    const struct rpmc_public_key mislabelled = {RPMC_ED25519, der.at, der.size};
    const struct rpmc_key handle = {root_key, RPMC_KEY_SIZE, &der};
    const struct rpmc_crypto *const back_ends[] = {rpmc_sodium(), rpmc_openssl()};
    for (size_t i = 0; i < COUNT(back_ends); i++) {
        uint8_t first[64] = {0};
        uint8_t second[64] = {0};
        FAILS(back_ends[i]->hmac(NULL, &handle, root_key, 4, first), CRYPTO);
        FAILS(back_ends[i]->verify(NULL, &mislabelled, root_key, 32, first, 64), BAD_KEY);
        OK(back_ends[i]->random(NULL, first, sizeof first));
        OK(back_ends[i]->random(NULL, second, sizeof second));
        assert_memory_not_equal(first + 48, second + 48, 16);
    }
    for (int type = RPMC_ECDSA_P256; type <= RPMC_ECDSA_P384; type++) {
        MAKE(.key = key_pair(type));
        FAILS(check_blobs(rpmc_sodium(), &image, NULL), CRYPTO);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(signed_images_equal_those_built_by_the_test),
        cmocka_unit_test(a_generated_key_signs_an_empty_payload_under_a_long_header),
        cmocka_unit_test(a_failed_write_or_back_end_is_passed_on),
        cmocka_unit_test(bad_signers_and_jobs_are_refused),
        cmocka_unit_test(public_keys_are_spelt_as_imgtool_hashes_them),
        cmocka_unit_test(other_kinds_of_key_are_refused),
        cmocka_unit_test(an_encrypted_private_key_is_refused_without_a_prompt),
        cmocka_unit_test(back_ends_refuse_what_they_cannot_do),
    };
    return RUN(tests);
}
