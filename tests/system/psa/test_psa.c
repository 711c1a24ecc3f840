/* What only the PSA back end has: key IDs, its three parts, and its own reading of DER. */
#define MBEDTLS_ALLOW_PRIVATE_ACCESS /* to count the keys in its store */

#include "maker.h"
#include "provider.h"

#include <openssl/rsa.h>

#define HMAC_SHA256 PSA_ALG_HMAC(PSA_ALG_SHA_256)

static const struct rpmc_crypto *psa;
static uint8_t hmac_key[RPMC_KEY_SIZE];
static uint8_t digest[RPMC_MAX_DIGEST] = {1, 2, 3};

static int set_up(void **state)
{
    static const uint8_t key_data[4] = {0};
    (void)state;
    failing_function = NULL;
    provides_ed25519 = false;
    psa = psa_back_end();
    KEYED_CHIP(0);
    raw_hmac(root_key, key_data, sizeof key_data, hmac_key);
    return 0;
}

static int assert_no_key_is_left(void **state)
{
    mbedtls_psa_stats_t slots;
    (void)state;
    mbedtls_psa_get_stats(&slots);
    assert_int_equal(slots.volatile_slots, 0);
    return 0;
}

static psa_key_id_t store_key(const uint8_t *bytes, size_t size, psa_key_usage_t usage,
                              psa_algorithm_t algorithm)
{
    psa_key_attributes_t attributes = psa_key_attributes_init();
    psa_key_id_t id = PSA_KEY_ID_NULL;
    psa_set_key_type(&attributes, PSA_KEY_TYPE_HMAC);
    psa_set_key_usage_flags(&attributes, usage);
    psa_set_key_algorithm(&attributes, algorithm);
    OK(psa_import_key(&attributes, bytes, size, &id));
    return id;
}

static enum rpmc_result advance_with(struct rpmc_key key, uint32_t target)
{
    uint32_t value = 0;
    enum rpmc_result result = rpmc_session_open(&session, &chip, psa, 0, &key, 0);
    return result == RPMC_OK ? rpmc_counter_advance(&session, target, target, &value) : result;
}

TEST(a_counter_rises_with_a_key_that_cannot_be_exported)
{
    uint8_t exported[RPMC_KEY_SIZE];
    size_t size = 0;
    psa_key_id_t id = store_key(hmac_key, RPMC_KEY_SIZE, PSA_KEY_USAGE_SIGN_MESSAGE, HMAC_SHA256);
    assert_int_equal(psa_export_key(id, exported, sizeof exported, &size), PSA_ERROR_NOT_PERMITTED);
    OK(advance_with(rpmc_psa_key(id), 3));
    assert_int_equal(flashsim_counter(sim, 0), 3);
    OK(advance_with(*KEY(hmac_key), 5));
    assert_int_equal(flashsim_counter(sim, 0), 5);
    OK(psa_destroy_key(id));
    FAILS(advance_with(rpmc_psa_key(id), 6), BAD_KEY);
}

TEST(a_stored_key_of_the_wrong_kind_is_refused)
{
    const psa_key_id_t ids[] = {
        store_key(hmac_key, 1, PSA_KEY_USAGE_SIGN_MESSAGE, HMAC_SHA256),
        store_key(hmac_key, RPMC_KEY_SIZE, PSA_KEY_USAGE_VERIFY_MESSAGE, HMAC_SHA256),
        store_key(hmac_key, RPMC_KEY_SIZE, PSA_KEY_USAGE_SIGN_MESSAGE,
                  PSA_ALG_HMAC(PSA_ALG_SHA_512))};
    for (size_t i = 0; i < COUNT(ids); i++) {
        FAILS(advance_with(rpmc_psa_key(ids[i]), 1), BAD_KEY);
        OK(psa_destroy_key(ids[i]));
    }
    FAILS(advance_with(rpmc_psa_key(PSA_KEY_ID_NULL), 1), ARGUMENT);
    assert_int_equal(flashsim_counter(sim, 0), 0);
}

TEST(state_that_a_key_id_sealed_opens_with_its_bytes_on_openssl)
{
    static uint8_t buffer[RPMC_STATE_OVERHEAD + 16];
    struct rpmc_state_regions regions = {&chip, {0, 4096}, 4096};
    struct rpmc_state_storage storage;
    const struct rpmc_state_config config = {sizeof config, &session, NULL,
                                             &storage,      buffer,   sizeof buffer};
    struct rpmc_state sealed;
    uint8_t value[16];
    size_t size = 0;
    psa_key_id_t id = store_key(hmac_key, RPMC_KEY_SIZE, PSA_KEY_USAGE_SIGN_MESSAGE, HMAC_SHA256);
    OK(rpmc_state_in_flash(&storage, &regions));
    OK(advance_with(rpmc_psa_key(id), 0));
    OK(rpmc_state_create(&sealed, &config, (const uint8_t *)"3 tries", 8));
    OK(psa_destroy_key(id));
    OK(rpmc_session_open(&session, &chip, rpmc_openssl(), 0, KEY(hmac_key), 0));
    OK(rpmc_state_open(&sealed, &config, value, sizeof value, &size));
    assert_string_equal(value, "3 tries");
}

TEST(a_part_that_was_not_added_is_missing)
{
    struct rpmc_crypto counters;
    memset(&counters, 0xa5, sizeof counters);
    OK(rpmc_psa_init(&counters));
    MAKE(.key = key_pair(RPMC_ECDSA_P256));
    FAILS(check_blobs(&counters, &image, NULL), ARGUMENT);
    assert_true(!counters.encrypt && !counters.decrypt);
}

TEST(ed25519_is_the_one_type_that_mbed_tls_cannot_verify)
{
    for (int type = RPMC_ED25519; type <= RPMC_RSA3072; type++) {
        MAKE(.key = key_pair(type), .hash = type == RPMC_ECDSA_P384 ? RPMC_SHA384 : RPMC_SHA256);
        assert_int_equal(check_blobs(psa, &image, NULL),
                         type == RPMC_ED25519 ? RPMC_E_CRYPTO : RPMC_OK);
    }
}

TEST(a_failure_of_psa_is_passed_on)
{
    static const char *const for_counters[] = {"psa_generate_random", "psa_import_key",
                                               "psa_destroy_key"};
    static const char *const for_images[] = {"psa_hash_finish", "psa_import_key",
                                             "psa_destroy_key"};
    struct rpmc_crypto unstarted;
    MAKE(.key = key_pair(RPMC_ECDSA_P256));
    for (size_t i = 0; i < COUNT(for_counters); i++) {
        failing_function = for_counters[i];
        FAILS(advance_with(*KEY(hmac_key), 1), CRYPTO);
        failing_function = for_images[i];
        FAILS(check_blobs(psa, &image, NULL), CRYPTO);
        failing_function = NULL;
        OK(check_blobs(psa, &image, NULL));
    }
    failing_function = "psa_crypto_init";
    FAILS(rpmc_psa_init(&unstarted), CRYPTO);
    FAILS(rpmc_session_open(&session, &chip, &unstarted, 0, KEY(hmac_key), 0), ARGUMENT);
}

static size_t digest_size(const struct rpmc_public_key *key)
{
    return key->type == RPMC_ECDSA_P384 ? RPMC_SHA384 : RPMC_SHA256;
}

/* `salt_size` is for RSA alone. */
static struct blob sign_digest(const struct key_pair *pair, int salt_size)
{
    struct blob signature = {.size = sizeof signature.at};
    EVP_PKEY_CTX *context = EVP_PKEY_CTX_new(pair->private_key, NULL);
    assert_true(EVP_PKEY_sign_init(context) > 0);
    if (pair->public_key.type >= RPMC_RSA2048)
        assert_true(EVP_PKEY_CTX_set_rsa_padding(context, RSA_PKCS1_PSS_PADDING) > 0 &&
                    EVP_PKEY_CTX_set_signature_md(context, EVP_sha256()) > 0 &&
                    EVP_PKEY_CTX_set_rsa_pss_saltlen(context, salt_size) > 0);
    assert_true(EVP_PKEY_sign(context, signature.at, &signature.size, digest,
                              digest_size(&pair->public_key)) > 0);
    EVP_PKEY_CTX_free(context);
    return signature;
}

/* Returns the verdict, which must also be OpenSSL's. */
static enum rpmc_result verify(const struct rpmc_public_key *key, const struct blob *signature)
{
    /* At the end of a block of the heap, where the sanitizer sees a read past it. */
    uint8_t *block = malloc(1 + signature->size);
    const uint8_t *copy = memcpy(block + 1, signature->at, signature->size);
    size_t size = digest_size(key);
    enum rpmc_result result = psa->verify(psa->context, key, digest, size, copy, signature->size);
    assert_int_equal(result,
                     rpmc_openssl()->verify(NULL, key, digest, size, copy, signature->size));
    free(block);
    return result;
}

TEST(each_changed_byte_and_length_of_a_signature_is_refused)
{
    for (int type = RPMC_ECDSA_P256; type <= RPMC_RSA3072; type++) {
        const struct rpmc_public_key *key = &key_pair(type)->public_key;
        const struct blob good = sign_digest(key_pair(type), 32);
        struct blob bad = good;
        OK(verify(key, &good));
        for (size_t i = 0; i < good.size; i++) {
            bad.at[i] ^= (uint8_t)(1U << i % 8);
            FAILS(verify(key, &bad), BAD_SIGNATURE);
            bad.at[i] = good.at[i];
        }
        for (bad.size = 0; bad.size < good.size + 3; bad.size++)
            if (bad.size != good.size)
                FAILS(verify(key, &bad), BAD_SIGNATURE);
        bad.size = good.size;
        memset(bad.at, 0xff, bad.size);
        FAILS(verify(key, &bad), BAD_SIGNATURE);
    }
}

/* Signs until r takes `size` bytes in DER. One r in 512 takes only 31. */
static struct blob signature_with_r_of(uint8_t size)
{
    struct blob signature;
    do
        signature = sign_digest(key_pair(RPMC_ECDSA_P256), 0);
    while (signature.at[3] != size);
    return signature;
}

/* Replaces the `removed` bytes at the start of r with `inserted`, and corrects both lengths. */
static struct blob with_start_of_r(const struct blob *good, size_t removed, const char *inserted,
                                   size_t size)
{
    struct blob changed = {0};
    append(&changed, good->at, 4);
    append(&changed, inserted, size);
    append(&changed, good->at + 4 + removed, good->size - 4 - removed);
    changed.at[1] = (uint8_t)(changed.size - 2);
    changed.at[3] = (uint8_t)(good->at[3] + size - removed);
    return changed;
}

TEST(an_ecdsa_signature_has_one_encoding)
{
    const struct rpmc_public_key *key = &key_pair(RPMC_ECDSA_P256)->public_key;
    for (uint8_t size = 31; size <= 33; size++) {
        const struct blob good = signature_with_r_of(size);
        struct blob bad[] = {with_start_of_r(&good, 0, "\0", 1),
                             with_start_of_r(&good, 1, "", 0),
                             with_start_of_r(&good, 0, "\1\1\1", 3),
                             with_start_of_r(&good, size, "", 0),
                             with_start_of_r(&good, size, "\0", 1),
                             good,
                             good};
        bad[5].at[1]++; /* a byte after s, within the sequence */
        bad[5].size++;
        bad[6].at[3] = 0x7f; /* an r that runs past the end */
        OK(verify(key, &good));
        for (size_t i = 0; i < COUNT(bad); i++)
            FAILS(verify(key, &bad[i]), BAD_SIGNATURE);
    }
}

TEST(rsa_needs_a_salt_of_32_bytes)
{
    const struct key_pair *pair = key_pair(RPMC_RSA2048);
    for (int salt_size = 0; salt_size <= 64; salt_size += 16) {
        const struct blob signature = sign_digest(pair, salt_size);
        assert_int_equal(verify(&pair->public_key, &signature),
                         salt_size == 32 ? RPMC_OK : RPMC_E_BAD_SIGNATURE);
    }
}

TEST(a_key_that_is_not_of_its_type_is_refused)
{
    for (int real = RPMC_ECDSA_P256; real <= RPMC_RSA3072; real++) {
        const struct blob signature = sign_digest(key_pair(real), 32);
        struct blob der = key_pair(real)->der;
        struct rpmc_public_key key = {0, der.at, der.size};
        for (key.type = 0; key.type <= RPMC_RSA3072 + 1; key.type++)
            if ((int)key.type != real)
                FAILS(verify(&key, &signature), BAD_KEY);
        key.type = real;
        key.size--;
        FAILS(verify(&key, &signature), BAD_KEY);
        der.at[key.size++] ^= 1; /* a point off the curve, or an even exponent */
        assert_int_not_equal(psa->verify(psa->context, &key, digest, digest_size(&key),
                                         signature.at, signature.size),
                             RPMC_OK);
    }
}

#define CASE(test) cmocka_unit_test_setup_teardown(test, set_up, assert_no_key_is_left)

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(a_counter_rises_with_a_key_that_cannot_be_exported),
        CASE(a_stored_key_of_the_wrong_kind_is_refused),
        CASE(state_that_a_key_id_sealed_opens_with_its_bytes_on_openssl),
        CASE(a_part_that_was_not_added_is_missing),
        CASE(ed25519_is_the_one_type_that_mbed_tls_cannot_verify),
        CASE(a_failure_of_psa_is_passed_on),
        CASE(each_changed_byte_and_length_of_a_signature_is_refused),
        CASE(an_ecdsa_signature_has_one_encoding),
        CASE(rsa_needs_a_salt_of_32_bytes),
        CASE(a_key_that_is_not_of_its_type_is_refused),
    };
    return RUN(tests);
}
