/* Keys that may sign only up to a ceiling. */
#include "maker.h"

#include <openssl/core_names.h>

#define STEP 256U

static struct rpmc_public_key keys[3];
static uint32_t ceilings[3];

/* Trusts the usual Ed25519 key, the stranger and the P-256 key. Making an image undoes this. */
static void trust_up_to(uint32_t first, uint32_t second, uint32_t third)
{
    keys[0] = key_pair(RPMC_ED25519)->public_key;
    keys[1] = stranger()->public_key;
    keys[2] = key_pair(RPMC_ECDSA_P256)->public_key;
    memcpy(ceilings, (uint32_t[]){first, second, third}, sizeof ceilings);
    trust = (struct rpmc_trust){
        .struct_size = sizeof trust, .keys = keys, .key_count = 3, .ceilings = ceilings};
}

/* Returns the key hash and the signature that follow the SHA-256 in `image`. */
static struct blob signature_tlvs(void)
{
    struct blob tlvs = {0};
    size_t start = signed_size + 4 + 4 + RPMC_SHA256;
    append(&tlvs, image.at + start, image.size - start);
    return tlvs;
}

TEST(a_key_signs_up_to_its_ceiling_and_no_further)
{
    const uint32_t values[] = {0, 1, 99, 100, 0x80000000, UINT32_MAX - 1, UINT32_MAX};
    for (size_t i = 0; i < COUNT(values) * COUNT(values); i++) {
        uint32_t counter = values[i / COUNT(values)];
        uint32_t ceiling = values[i % COUNT(values)];
        enum rpmc_result expected = counter <= ceiling ? RPMC_OK : RPMC_E_ABOVE_CEILING;
        struct blob payload;
        struct blob signature;
        MAKE(.key = stranger(), .counter = counter, .full_key = i % 2, .pure = i % 3 == 0);
        detach(&payload, &signature);
        trust_up_to(RPMC_NO_CEILING, ceiling, 0);
        assert_int_equal(check_blobs(rpmc_sodium(), &image, NULL), expected);
        assert_int_equal(check_blobs(rpmc_openssl(), &payload, &signature), expected);
        assert_int_equal(info.key_index, 1);
        assert_int_equal(info.ceiling, ceiling);
    }
    assert_string_equal(rpmc_result_name(RPMC_E_ABOVE_CEILING), "above_ceiling");
    assert_int_equal(rpmc_result_kind_of(RPMC_E_ABOVE_CEILING), 1);
}

TEST(a_forgery_is_no_matter_of_ceilings)
{
    MAKE(.counter = 100);
    trust_up_to(99, 199, 299);
    image.at[image.size - 1] ^= 1;
    FAILS(check_image(), BAD_SIGNATURE);
}

TEST(a_caller_from_before_ceilings_has_none)
{
    MAKE(.counter = UINT32_MAX);
    trust_up_to(0, 0, 0);
    trust.struct_size = offsetof(struct rpmc_trust, ceilings);
    OK(check_image());
    assert_int_equal(info.ceiling, RPMC_NO_CEILING);
}

TEST(a_key_listed_twice_has_its_lower_ceiling)
{
    struct blob copy = key_pair(RPMC_ED25519)->der;
    MAKE(.counter = 100);
    for (int order = 0; order < 2; order++) {
        trust_up_to(order ? 99 : RPMC_NO_CEILING, 5, order ? RPMC_NO_CEILING : 99);
        keys[2] = (struct rpmc_public_key){RPMC_ED25519, copy.at, copy.size};
        FAILS(check_image(), ABOVE_CEILING);
        assert_int_equal(rpmc_trust_ceiling(&trust, 0), 99);
        assert_int_equal(rpmc_trust_ceiling(&trust, 2), 99);
    }
    assert_int_equal(rpmc_trust_ceiling(&trust, 3), 0);
}

TEST(another_form_of_a_key_is_the_same_key)
{
    uint8_t der[RPMC_MAX_PUBLIC_KEY];
    EVP_PKEY *key = EVP_PKEY_dup(key_pair(RPMC_ECDSA_P256)->private_key);
    assert_true(EVP_PKEY_set_utf8_string_param(key, OSSL_PKEY_PARAM_EC_POINT_CONVERSION_FORMAT,
                                               "compressed"));
    struct blob compressed = pem_of(key, false);
    EVP_PKEY_free(key);
    assert_true(compressed.size < pem_of(key_pair(RPMC_ECDSA_P256)->private_key, false).size);
    MAKE(.key = key_pair(RPMC_ECDSA_P256), .counter = 100);
    trust_up_to(99, 0, RPMC_NO_CEILING);
    OK(check_image());
    OK(rpmc_openssl_public_key(&keys[0], der, (const char *)compressed.at, compressed.size));
    ceilings[0] = RPMC_NO_CEILING;
    ceilings[2] = 99;
    FAILS(check_image(), ABOVE_CEILING);
}

TEST(of_several_signatures_one_must_suffice)
{
    const struct key_pair *signers[] = {key_pair(RPMC_ED25519), stranger()};
    for (size_t first = 0; first < 2; first++) {
        MAKE(.key = signers[first], .counter = 150);
        struct blob earlier = signature_tlvs();
        MAKE(.key = signers[1 - first], .counter = 150, .unprotected_tlvs = earlier);
        trust_up_to(99, 199, 0);
        OK(check_image());
        assert_int_equal(info.key_index, 1);
        trust_up_to(99, 149, RPMC_NO_CEILING);
        FAILS(check_image(), ABOVE_CEILING);
        assert_int_equal(info.key_index, 1);
        assert_int_equal(info.ceiling, 149);
    }
}

TEST(naming_a_higher_key_lends_a_signature_nothing)
{
    const struct blob *higher = &key_pair(RPMC_ECDSA_P256)->der;
    MAKE(.counter = 150);
    struct blob tlvs = signature_tlvs();
    append_tlv(&tlvs, 0x02, higher->at, higher->size);
    append_tlv(&tlvs, 0x22, (uint8_t[64]){1}, 64);
    append_tlv(&tlvs, 0x02, stranger()->der.at, stranger()->der.size);
    append_tlv(&tlvs, 0x24, image.at + image.size - 64, 64);
    MAKE(.counter = 150, .unprotected_tlvs = tlvs, .no_signature = true);
    trust_up_to(99, 199, 299);
    FAILS(check_image(), ABOVE_CEILING);
    assert_null(info.problem);
}

static struct rpmc_image_info signed_by(const struct key_pair *key, uint32_t counter)
{
    MAKE(.key = key, .counter = counter);
    trust_up_to(99, 199, 299);
    (void)check_image();
    return info;
}

TEST(the_floor_retires_a_key_also_as_a_fallback)
{
    uint32_t floor = 0;
    struct rpmc_image_info last = signed_by(key_pair(RPMC_ED25519), 99);
    struct rpmc_image_info leaked = signed_by(key_pair(RPMC_ED25519), 100);
    struct rpmc_image_info next = signed_by(stranger(), 100);
    KEYED_CHIP(.first_value = 98);
    OK(rpmc_rollback_check(&session, &last, STEP, &floor));
    FAILS(rpmc_rollback_commit(&session, &leaked, NULL, STEP, &floor), ARGUMENT);
    FAILS(rpmc_rollback_commit(&session, &next, &leaked, STEP, &floor), STRANDS_FALLBACK);
    assert_int_equal(flashsim_counter(sim, 0), 98);
    OK(rpmc_rollback_commit(&session, &next, NULL, STEP, &floor));
    FAILS(rpmc_rollback_check(&session, &last, STEP, &floor), ROLLBACK);
}

TEST(the_step_that_retires_a_key_spans_its_range)
{
    const uint32_t cases[][2][3] = {
        {{99, 199, 299}, {100, 100, 0}},
        {{RPMC_NO_CEILING, 999, 0}, {0, 999, 1}},
        {{5, 5, 6}, {6, 6, 0}},
        {{UINT32_MAX - 1, RPMC_NO_CEILING, RPMC_NO_CEILING}, {UINT32_MAX, 0, 0}},
    };
    for (size_t i = 0; i < COUNT(cases); i++) {
        trust_up_to(cases[i][0][0], cases[i][0][1], cases[i][0][2]);
        for (size_t key = 0; key < 3; key++)
            assert_int_equal(rpmc_trust_step_to_retire(&trust, key), cases[i][1][key]);
        assert_int_equal(rpmc_trust_step_to_retire(&trust, 3), 0);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_key_signs_up_to_its_ceiling_and_no_further),
        cmocka_unit_test(a_forgery_is_no_matter_of_ceilings),
        cmocka_unit_test(a_caller_from_before_ceilings_has_none),
        cmocka_unit_test(a_key_listed_twice_has_its_lower_ceiling),
        cmocka_unit_test(another_form_of_a_key_is_the_same_key),
        cmocka_unit_test(of_several_signatures_one_must_suffice),
        cmocka_unit_test(naming_a_higher_key_lends_a_signature_nothing),
        cmocka_unit_test(the_floor_retires_a_key_also_as_a_fallback),
        cmocka_unit_test(the_step_that_retires_a_key_spans_its_range),
    };
    return RUN(tests);
}
