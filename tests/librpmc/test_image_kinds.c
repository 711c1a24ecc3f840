/* Images from other tools and modes, and what is said of those that are refused. */
#include "maker.h"

#include <openssl/ecdsa.h>

static struct rpmc_dependency listed[2];
static size_t listed_count;

static enum rpmc_result list(void *context, const struct rpmc_dependency *dependency)
{
    assert_ptr_equal(context, listed);
    if (listed_count == COUNT(listed))
        return RPMC_E_RANGE;
    listed[listed_count++] = *dependency;
    return RPMC_OK;
}

static enum rpmc_result list_dependencies(const struct blob *blob)
{
    struct rpmc_source source = rpmc_source_memory(blob->at, blob->size);
    listed_count = 0;
    return rpmc_image_dependencies(&source, list, listed);
}

TEST(dependencies_are_listed_only_if_protected)
{
    struct blob payload;
    struct blob signature;
    struct blob tlvs = one_tlv(0x40, "\1\0\0\0\2\3\4\1\5\0\0\1", 12);
    append_tlv(&tlvs, 0x40, "\7\0\0\0\0\0\0\0\0\0\0\0", 12);
    MAKE(.protected_tlvs = tlvs, .unprotected_tlvs = tlvs);
    detach(&payload, &signature);
    OK(list_dependencies(&signature));
    OK(list_dependencies(&image));
    assert_int_equal(listed_count, 2);
    assert_int_equal(listed[0].image, 1);
    assert_memory_equal(&listed[0].version, (&(struct rpmc_version){2, 3, 260, 16777221}), 8);
    assert_int_equal(listed[1].image, 7);
    FAILS(list_dependencies(&payload), BAD_IMAGE);
    FAILS(rpmc_image_dependencies(NULL, NULL, NULL), ARGUMENT);
    append(&tlvs, tlvs.at, 16);
    MAKE(.protected_tlvs = tlvs);
    FAILS(list_dependencies(&image), RANGE);
    MAKE(.protected_tlvs = one_tlv(0x40, "\1", 1));
    FAILS(list_dependencies(&image), BAD_IMAGE);
}

TEST(a_plain_payload_passes_under_the_encrypted_flag)
{
    MAKE(.flags = 0x24, .unprotected_tlvs = one_tlv(0xa0, "abc", 3));
    OK(check_image());
    assert_false(info.is_encrypted);
    assert_int_equal(info.flags, RPMC_IMAGE_ENCRYPTED_AES128 | RPMC_IMAGE_RAM_LOAD);
    assert_int_equal(info.protected_size, signed_size - HEADER_SIZE - PAYLOAD_SIZE);
    assert_int_equal(info.unprotected_size, image.size - signed_size);
    assert_int_equal(info.stray_size, 7);
    image.at[16] ^= 4; /* the flag is signed too */
    FAILS(check_image(), BAD_SIGNATURE);
}

/* Ends the image, whose unprotected area has its hash first, with these two TLVs instead. */
static void resign(const uint8_t *key_hash, size_t key_hash_size, uint16_t type,
                   const uint8_t *signature, size_t size)
{
    image.size = signed_size + 8 + RPMC_SHA256;
    append_tlv(&image, 0x01, key_hash, key_hash_size);
    append_tlv(&image, type, signature, size);
    image.at[signed_size + 2] = (uint8_t)(image.size - signed_size);
}

TEST(a_key_hash_may_be_cut_to_four_bytes)
{
    MAKE(0);
    struct blob whole = image;
    uint8_t *key_hash = whole.at + signed_size + 12 + RPMC_SHA256;
    for (size_t size = 0; size <= RPMC_SHA256 + 1; size++) {
        resign(key_hash, size, 0x24, whole.at + whole.size - 64, 64);
        assert_int_equal(check_image(),
                         size >= 4 && size <= RPMC_SHA256 ? RPMC_OK : RPMC_E_BAD_SIGNATURE);
    }
    resign(key_hash, 4, 0x24, (uint8_t[64]){1}, 64);
    FAILS(check_image(), BAD_SIGNATURE);
}

TEST(raw_ecdsa_is_refused_by_name)
{
    uint8_t raw[64];
    MAKE(.key = key_pair(RPMC_ECDSA_P256));
    struct blob whole = image;
    const uint8_t *key_hash = whole.at + signed_size + 12 + RPMC_SHA256;
    const uint8_t *der = key_hash + RPMC_SHA256 + 4;
    ECDSA_SIG *pair = d2i_ECDSA_SIG(NULL, &der, whole.at + whole.size - der);
    BN_bn2binpad(ECDSA_SIG_get0_r(pair), raw, 32);
    BN_bn2binpad(ECDSA_SIG_get0_s(pair), raw + 32, 32);
    ECDSA_SIG_free(pair);
    resign(key_hash, RPMC_SHA256, 0x22, raw, sizeof raw);
    FAILS(check_image(), BAD_SIGNATURE);
    assert_non_null(strstr(info.problem, "raw r and s"));
}

TEST(a_nonce_in_the_counters_place_is_shown_and_refused)
{
    for (int has_counter = 0; has_counter < 2; has_counter++) {
        MAKE(.no_counter = !has_counter, .protected_tlvs = one_tlv(0x50, "\1\0\0\0\0\0\0\0", 8));
        FAILS(check_image(), BAD_IMAGE);
        assert_non_null(strstr(info.problem, "TLV 50h"));
        struct rpmc_source source = rpmc_source_memory(image.at, image.size);
        OK(rpmc_image_inspect(&source, &info));
        assert_int_equal(info.has_security_counter, has_counter);
        assert_non_null(info.problem);
    }
}

TEST(other_magic_numbers_are_named)
{
    static const char *const cases[][2] = {{"\x96\xf3\xb8\x3d", "big-endian"},
                                           {"\x3c\xb8\xf3\x96", "before MCUboot 1.0"},
                                           {"\xff\xff\xff\xff", "erased"}};
    MAKE(0);
    for (size_t i = 0; i < COUNT(cases); i++) {
        memcpy(image.at, cases[i][0], 4);
        FAILS(check_image(), BAD_IMAGE);
        assert_non_null(strstr(info.problem, cases[i][1]));
    }
}

static enum rpmc_result collect(void *blob, const uint8_t *data, size_t size)
{
    append(blob, data, size);
    return RPMC_OK;
}

TEST(a_reserved_header_takes_the_start_of_the_payload)
{
    uint8_t buffer[RPMC_MIN_BUFFER];
    struct rpmc_signer *signer = NULL;
    struct blob made = {0};
    MAKE(.counter = 7);
    memset(image.at, 0xff, HEADER_SIZE);
    struct blob roomy = image;
    MAKE(.counter = 7);
    struct rpmc_source payload = rpmc_source_memory(roomy.at, HEADER_SIZE + PAYLOAD_SIZE);
    struct rpmc_sign_job job = {.struct_size = sizeof job,
                                .payload = &payload,
                                .version = {1, 2, 259, 16777220},
                                .security_counter = 7,
                                .header_size = HEADER_SIZE,
                                .buffer = buffer,
                                .buffer_size = sizeof buffer,
                                .write = collect,
                                .context = &made,
                                .reserved_header = true};
    EVP_PKEY *key = key_pair(RPMC_ED25519)->private_key;
    EVP_PKEY_up_ref(key);
    OK(rpmc_openssl_signer_adopt(&signer, key));
    OK(rpmc_image_sign(rpmc_openssl(), signer, &job));
    assert_int_equal(made.size, image.size);
    assert_memory_equal(made.at, image.at, image.size);
    job.detached = true;
    FAILS(rpmc_image_sign(rpmc_openssl(), signer, &job), ARGUMENT);
    job.detached = false;
    payload.size = HEADER_SIZE - 1;
    FAILS(rpmc_image_sign(rpmc_openssl(), signer, &job), ARGUMENT);
    job.struct_size = offsetof(struct rpmc_sign_job, reserved_header); /* an older caller's */
    OK(rpmc_image_sign(rpmc_openssl(), signer, &job));
    rpmc_openssl_signer_close(signer);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(dependencies_are_listed_only_if_protected),
        cmocka_unit_test(a_plain_payload_passes_under_the_encrypted_flag),
        cmocka_unit_test(a_key_hash_may_be_cut_to_four_bytes),
        cmocka_unit_test(raw_ecdsa_is_refused_by_name),
        cmocka_unit_test(a_nonce_in_the_counters_place_is_shown_and_refused),
        cmocka_unit_test(other_magic_numbers_are_named),
        cmocka_unit_test(a_reserved_header_takes_the_start_of_the_payload),
    };
    return RUN(tests);
}
