/* Which images are accepted, and what is said of them. */
#include "maker.h"

#include <flashio/array.h>

static const uint8_t vendor[RPMC_UUID_SIZE] = {1, 2, 3, [15] = 4};
static const uint8_t product[RPMC_UUID_SIZE] = {1, 2, 3, [15] = 5};
static struct blob payload;
static struct blob signature;

static void assert_claims(bool detached)
{
    assert_true(info.has_security_counter && info.is_signed);
    assert_int_equal(info.security_counter, 0x81020304);
    assert_int_equal(info.version.major, 1);
    assert_int_equal(info.version.minor, 2);
    assert_int_equal(info.version.revision, 259);
    assert_int_equal(info.version.build, 16777220);
    assert_int_equal(info.header_size, HEADER_SIZE);
    assert_int_equal(info.payload_size, PAYLOAD_SIZE);
    assert_int_equal(info.is_detached, detached);
}

static enum rpmc_result inspect(const struct blob *blob)
{
    struct rpmc_source source = rpmc_source_memory(blob->at, blob->size);
    return rpmc_image_inspect(&source, &info);
}

TEST(every_key_type_passes_attached_and_detached)
{
    for (int variant = 0; variant < 10; variant++) {
        MAKE(.key = key_pair(RPMC_ED25519 + variant / 2), .counter = 0x81020304,
             .full_key = variant % 2);
        OK(check_image());
        assert_claims(false);
        detach(&payload, &signature);
        OK(check_blobs(rpmc_openssl(), &payload, &signature));
        assert_claims(true);
        image.at[image.size - 1] ^= 1;
        FAILS(check_image(), BAD_SIGNATURE);
    }
}

TEST(inspecting_reads_claims_and_vouches_for_none)
{
    MAKE(.counter = 0x81020304);
    detach(&payload, &signature);
    OK(inspect(&image));
    assert_claims(false);
    assert_int_equal(info.verified, 0);
    OK(inspect(&signature));
    assert_claims(true);
    FAILS(inspect(&payload), BAD_IMAGE);
    assert_non_null(strstr(info.problem, "no MCUboot header"));
    FAILS(rpmc_image_inspect(NULL, &info), ARGUMENT);
}

TEST(any_trusted_key_will_do_and_no_other)
{
    struct rpmc_public_key keys[RPMC_RSA3072];
    for (size_t i = 0; i < COUNT(keys); i++)
        keys[i] = key_pair(RPMC_ED25519 + i)->public_key;
    for (size_t variant = 0; variant < 2 * (COUNT(keys) + 1); variant++) {
        size_t signer = variant / 2;
        bool is_trusted = signer < COUNT(keys);
        MAKE(.key = is_trusted ? key_pair(RPMC_ED25519 + signer) : stranger(),
             .full_key = variant % 2);
        trust.keys = keys;
        trust.key_count = COUNT(keys);
        assert_int_equal(check_image(), is_trusted ? RPMC_OK : RPMC_E_BAD_SIGNATURE);
        if (is_trusted)
            assert_int_equal(info.key_index, signer);
        trust.key_count = 0;
        FAILS(check_image(), BAD_SIGNATURE);
    }
}

TEST(naming_a_trusted_key_is_not_enough)
{
    const struct key_pair *trusted = key_pair(RPMC_ED25519);
    MAKE(.key = stranger(), .full_key = true);
    uint8_t *named = memmem(image.at, image.size, stranger()->der.at, stranger()->der.size);
    memcpy(named, trusted->der.at, trusted->der.size);
    trust.keys = &trusted->public_key;
    FAILS(check_image(), BAD_SIGNATURE);
}

TEST(a_good_signature_counts_after_bad_ones_up_to_a_limit)
{
    const struct blob *der = &key_pair(RPMC_ED25519)->der;
    struct blob bad = one_tlv(0x02, der->at, der->size);
    for (unsigned count = 1; count <= 8; count++) {
        append_tlv(&bad, 0x24, (uint8_t[64]){1}, 64);
        MAKE(.unprotected_tlvs = bad);
        assert_int_equal(check_image(), count < 8 ? RPMC_OK : RPMC_E_BAD_SIGNATURE);
    }
}

TEST(vendor_and_class_count_only_if_protected)
{
    struct blob ids = one_tlv(0x74, vendor, sizeof vendor);
    append_tlv(&ids, 0x75, product, sizeof product);
    const uint8_t *const asked[] = {NULL, vendor, product};
    for (size_t i = 0; i < 9; i++) {
        MAKE(.protected_tlvs = ids);
        trust.vendor_id = asked[i / 3];
        trust.class_id = asked[i % 3];
        bool matches = trust.vendor_id != product && trust.class_id != vendor;
        assert_int_equal(check_image(), matches ? RPMC_OK : RPMC_E_WRONG_COMPONENT);
        MAKE(.unprotected_tlvs = ids);
        trust.vendor_id = asked[i / 3];
        trust.class_id = asked[i % 3];
        assert_int_equal(check_image(), i == 0 ? RPMC_OK : RPMC_E_WRONG_COMPONENT);
    }
    trust.class_id = NULL;
    trust.vendor_id = (uint8_t[RPMC_UUID_SIZE]){0}; /* is not the same as none */
    FAILS(check_image(), WRONG_COMPONENT);
}

TEST(only_a_protected_counter_counts)
{
    struct blob high = one_tlv(0x50, "\xff\0\0\0", 4);
    MAKE(.no_counter = true, .unprotected_tlvs = high);
    FAILS(check_image(), NO_SECURITY_COUNTER);
    MAKE(.no_counter = true, .protected_tlvs = one_tlv(0x150, "\xff\0\0\0", 4));
    FAILS(check_image(), NO_SECURITY_COUNTER);
    MAKE(.counter = 3, .unprotected_tlvs = high);
    OK(check_image());
    assert_int_equal(info.security_counter, 3);
}

TEST(doubled_or_misshapen_tlvs_are_refused)
{
    MAKE(.protected_tlvs = one_tlv(0x50, "\xff\0\0\0", 4));
    FAILS(check_image(), BAD_IMAGE);
    MAKE(.no_counter = true, .protected_tlvs = one_tlv(0x50, "\xff\0", 2));
    FAILS(check_image(), BAD_IMAGE);
    for (uint16_t type = 0x74; type <= 0x75; type++) {
        struct blob twice = one_tlv(type, vendor, sizeof vendor);
        append_tlv(&twice, type, vendor, sizeof vendor);
        MAKE(.protected_tlvs = twice);
        FAILS(check_image(), BAD_IMAGE);
    }
    MAKE(.unprotected_tlvs = one_tlv(0x12, (uint8_t[64]){0}, 64));
    FAILS(check_image(), BAD_IMAGE);
    MAKE(.unprotected_tlvs = one_tlv(0x25, "\0", 1));
    FAILS(check_image(), BAD_IMAGE);
    MAKE(.pure = true, .unprotected_tlvs = one_tlv(0x25, "\1", 1));
    FAILS(check_image(), BAD_IMAGE);
}

TEST(the_protected_area_must_have_the_size_in_the_header)
{
    MAKE(.protected_gap = 8);
    FAILS(check_image(), BAD_IMAGE);
}

TEST(unknown_tlvs_and_slot_padding_are_passed_over)
{
    struct blob unknown = one_tlv(0xa0, (uint8_t[600]){0}, 600);
    append_tlv(&unknown, 0xa1, "", 0);
    append_tlv(&unknown, 0, "x", 1);
    MAKE(.protected_tlvs = unknown, .unprotected_tlvs = unknown);
    memset(image.at + image.size, 0xff, sizeof image.at - image.size);
    struct rpmc_source slot = rpmc_source_memory(image.at, sizeof image.at);
    OK(check_sources(rpmc_openssl(), &slot, NULL, RPMC_MIN_BUFFER));
}

TEST(unsigned_unhashed_and_encrypted_images_are_refused)
{
    MAKE(.no_signature = true);
    FAILS(check_image(), BAD_SIGNATURE);
    assert_non_null(strstr(info.problem, "not signed"));
    MAKE(0);
    image.at[signed_size + 4] = 0xa0;
    FAILS(check_image(), BAD_IMAGE);
    assert_non_null(strstr(info.problem, "no hash"));
    for (uint32_t flag = 4; flag <= 8; flag *= 2) {
        MAKE(.flags = flag);
        image.at[HEADER_SIZE] ^= 1;
        FAILS(check_image(), BAD_IMAGE);
        assert_non_null(strstr(info.problem, "encrypted"));
        assert_true(info.is_encrypted);
    }
}

TEST(ed25519_may_be_pure_or_use_sha512_on_both_back_ends)
{
    for (int variant = 0; variant < 8; variant++) {
        const struct rpmc_crypto *back_end = (variant & 1) ? rpmc_sodium() : rpmc_openssl();
        enum rpmc_hash hash = (variant & 2) ? RPMC_SHA512 : RPMC_SHA256;
        MAKE(.hash = hash, .pure = variant >= 4);
        OK(check_blobs(back_end, &image, NULL));
        assert_int_equal(info.hash, hash);
        assert_int_equal(info.is_pure, variant >= 4);
        detach(&payload, &signature);
        OK(check_blobs(back_end, &payload, &signature));
        image.at[image.size - 40] ^= 1;
        FAILS(check_blobs(back_end, &image, NULL), BAD_SIGNATURE);
    }
}

TEST(a_pure_image_must_fit_the_buffer)
{
    MAKE(.pure = true);
    struct rpmc_source source = rpmc_source_memory(image.at, image.size);
    OK(check_sources(rpmc_openssl(), &source, NULL, signed_size));
    FAILS(check_sources(rpmc_openssl(), &source, NULL, signed_size - 1), BAD_IMAGE);
    assert_non_null(strstr(info.problem, "too large"));
}

TEST(keys_go_only_with_their_own_hashes_and_modes)
{
    MAKE(.unprotected_tlvs = one_tlv(0x25, "\1", 1));
    FAILS(check_image(), BAD_SIGNATURE);
    MAKE(.key = key_pair(RPMC_ECDSA_P256), .pure = true);
    FAILS(check_image(), BAD_SIGNATURE);
    MAKE(.hash = RPMC_SHA384);
    FAILS(check_image(), BAD_SIGNATURE);
    for (int type = RPMC_ECDSA_P256; type <= RPMC_RSA3072; type++) {
        MAKE(.key = key_pair(type), .hash = RPMC_SHA512);
        FAILS(check_image(), BAD_SIGNATURE);
    }
}

TEST(ecdsa_may_be_padded_with_zeros_only)
{
    for (int type = RPMC_ECDSA_P256; type <= RPMC_ECDSA_P384; type++) {
        MAKE(.key = key_pair(type), .signature_padding = 2);
        OK(check_image());
        image.at[image.size - 2] = 1;
        FAILS(check_image(), BAD_SIGNATURE);
    }
    MAKE(.signature_padding = 2);
    FAILS(check_image(), BAD_SIGNATURE);
}

TEST(a_raw_payload_must_have_the_signed_size)
{
    MAKE(0);
    detach(&payload, &signature);
    FAILS(check_blobs(rpmc_openssl(), &signature, NULL), BAD_IMAGE);
    FAILS(check_blobs(rpmc_openssl(), &payload, &image), BAD_IMAGE);
    payload.size++;
    FAILS(check_blobs(rpmc_openssl(), &payload, &signature), BAD_SIGNATURE);
}

TEST(an_image_is_checked_where_it_lies_in_flash)
{
    NEW_CHIP(0);
    MAKE(0);
    detach(&payload, &signature);
    uint32_t last = chip.size - (uint32_t)image.size;
    OK(flashio_program(&chip, last, image.at, image.size));
    struct rpmc_source detached = rpmc_source_memory(signature.at, signature.size);
    struct rpmc_source flash = rpmc_source_flash(&chip, last);
    OK(check_sources(&crypto, &flash, NULL, RPMC_MIN_BUFFER));
    OK(flashio_program(&chip, last + HEADER_SIZE - 1, (uint8_t[]){0xfe}, 1));
    FAILS(check_sources(&crypto, &flash, NULL, RPMC_MIN_BUFFER), BAD_SIGNATURE);
    flash = rpmc_source_flash(&chip, last + HEADER_SIZE);
    OK(check_sources(&crypto, &flash, &detached, RPMC_MIN_BUFFER));
    flash = rpmc_source_flash(&chip, chip.size - PAYLOAD_SIZE + 1);
    FAILS(check_sources(&crypto, &flash, &detached, RPMC_MIN_BUFFER), BAD_SIGNATURE);
    flash = rpmc_source_flash(&chip, chip.size + 1);
    FAILS(check_sources(&crypto, &flash, NULL, RPMC_MIN_BUFFER), BAD_IMAGE);
}

TEST(bad_arguments_are_refused)
{
    MAKE(0);
    rig_reset_crypto();
    struct rpmc_source source = rpmc_source_memory(image.at, image.size);
    FAILS(check_sources(&crypto, &source, NULL, RPMC_MIN_BUFFER - 1), ARGUMENT);
    FAILS(check_sources(&crypto, NULL, NULL, RPMC_MIN_BUFFER), ARGUMENT);
    FAILS(check_sources(&crypto, &source, &(struct rpmc_source){0}, RPMC_MIN_BUFFER), ARGUMENT);
    crypto.verify = NULL;
    FAILS(check_blobs(&crypto, &image, NULL), ARGUMENT);
    trust.keys = NULL;
    FAILS(check_image(), ARGUMENT);
    trust = (struct rpmc_trust){0};
    FAILS(check_image(), ARGUMENT);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_key_type_passes_attached_and_detached),
        cmocka_unit_test(inspecting_reads_claims_and_vouches_for_none),
        cmocka_unit_test(any_trusted_key_will_do_and_no_other),
        cmocka_unit_test(naming_a_trusted_key_is_not_enough),
        cmocka_unit_test(a_good_signature_counts_after_bad_ones_up_to_a_limit),
        cmocka_unit_test(vendor_and_class_count_only_if_protected),
        cmocka_unit_test(only_a_protected_counter_counts),
        cmocka_unit_test(doubled_or_misshapen_tlvs_are_refused),
        cmocka_unit_test(the_protected_area_must_have_the_size_in_the_header),
        cmocka_unit_test(unknown_tlvs_and_slot_padding_are_passed_over),
        cmocka_unit_test(unsigned_unhashed_and_encrypted_images_are_refused),
        cmocka_unit_test(ed25519_may_be_pure_or_use_sha512_on_both_back_ends),
        cmocka_unit_test(a_pure_image_must_fit_the_buffer),
        cmocka_unit_test(keys_go_only_with_their_own_hashes_and_modes),
        cmocka_unit_test(ecdsa_may_be_padded_with_zeros_only),
        cmocka_unit_test(a_raw_payload_must_have_the_signed_size),
        cmocka_unit_test(an_image_is_checked_where_it_lies_in_flash),
        cmocka_unit_test(bad_arguments_are_refused),
    };
    return RUN(tests);
}
