/* Images that are damaged, cut short, or changed while they are read. */
#include "maker.h"

static struct blob payload;
static struct blob signature;

static void assert_refused(const struct blob *data, const struct blob *detached)
{
    enum rpmc_result result = check_blobs(rpmc_openssl(), data, detached);
    assert_true(result == RPMC_E_BAD_IMAGE || result == RPMC_E_BAD_SIGNATURE);
}

/* `part` is `data` or `detached`. Returns the number of cases. */
static unsigned damage(struct blob *part, size_t signed_bytes, const struct blob *data,
                       const struct blob *detached)
{
    const size_t size = part->size;
    for (size_t bit = 0; bit < signed_bytes * 8; bit++) {
        part->at[bit / 8] ^= 1U << bit % 8;
        assert_refused(data, detached);
        part->at[bit / 8] ^= 1U << bit % 8;
    }
    for (part->size = 0; part->size < size; part->size++)
        assert_refused(data, detached);
    OK(check_blobs(rpmc_openssl(), data, detached));
    return (unsigned)(signed_bytes * 8 + size);
}

TEST(each_flipped_signed_bit_and_each_truncation_is_refused)
{
    unsigned cases = 0;
    for (int variant = 0; variant < 3; variant++) {
        MAKE(.key = key_pair(variant == 2 ? RPMC_ECDSA_P256 : RPMC_ED25519), .pure = variant == 1,
             .counter = 7, .protected_tlvs = one_tlv(0x74, root_key, RPMC_UUID_SIZE));
        detach(&payload, &signature);
        cases += damage(&image, signed_size, &image, NULL);
        cases += damage(&payload, PAYLOAD_SIZE, &payload, &signature);
        cases += damage(&signature, signed_size - PAYLOAD_SIZE, &payload, &signature);
    }
    print_message("images: %u flips and truncations\n", cases);
}

/* The hash is anyone's to correct, so this is what only the signature can catch. */
TEST(each_flipped_signed_byte_is_refused_with_the_hash_corrected)
{
    MAKE(.counter = 7);
    const struct blob good = image;
    for (size_t i = 0; i < signed_size; i++) {
        image = good;
        image.at[i] ^= 0x10;
        assert_true(EVP_Digest(image.at, signed_size, image.at + signed_size + 8, NULL,
                               EVP_sha256(), NULL));
        assert_refused(&image, NULL);
    }
    assert_null(info.problem); /* the last one did get past the hash */
}

TEST(each_flipped_byte_of_the_unprotected_area_is_refused)
{
    MAKE(0);
    for (size_t i = signed_size; i < image.size; i++) {
        image.at[i] ^= 0x81;
        assert_refused(&image, NULL);
        image.at[i] ^= 0x81;
    }
}

static struct blob forged;
static unsigned reads;
static uint64_t forged_reads; /* a bit for each read that gets `forged` instead of `image` */
static unsigned failing_read;
static uint8_t times_read[sizeof image.at];

static enum rpmc_result read_fickly(const struct rpmc_source *source, uint64_t offset,
                                    uint8_t *data, size_t length)
{
    (void)source;
    assert_true(reads < 64);
    memcpy(data, ((forged_reads >> reads & 1) ? forged.at : image.at) + offset, length);
    for (size_t i = 0; i < length; i++)
        times_read[offset + i]++;
    return ++reads == failing_read ? RPMC_E_IO : RPMC_OK;
}

static struct rpmc_source fickle_source(void)
{
    reads = 0;
    memset(times_read, 0, sizeof times_read);
    return (struct rpmc_source){sizeof(struct rpmc_source), read_fickly, .size = image.size};
}

static enum rpmc_result check_fickle(void)
{
    struct rpmc_source source = fickle_source();
    return check_sources(&crypto, &source, NULL, 1024);
}

TEST(a_source_that_changes_cannot_raise_the_counter)
{
    rig_reset_crypto();
    for (int pure = 0; pure < 2; pure++) {
        MAKE(.counter = 9, .pure = pure, .key = stranger());
        forged = image;
        MAKE(.counter = 3, .pure = pure);
        forged_reads = 0;
        OK(check_fickle());
        assert_true(is_filled(times_read, signed_size, 1));
        /* Every stretch of reads, and everything but that stretch. */
        const unsigned count = reads;
        for (unsigned i = 0; i < count * count * 2; i++) {
            forged_reads = (UINT64_MAX << i % count) ^ (UINT64_MAX << i / count % count);
            if (i >= count * count)
                forged_reads = ~forged_reads;
            if (check_fickle() == RPMC_OK)
                assert_int_equal(info.security_counter, 3);
        }
    }
    forged_reads = 0;
}

TEST(a_failed_read_or_back_end_is_passed_on)
{
    MAKE(0);
    rig_reset_crypto();
    OK(check_fickle());
    const unsigned calls = crypto_calls;
    for (failing_read = reads; failing_read > 0; failing_read--)
        FAILS(check_fickle(), IO);
    for (failing_call = calls; failing_call > 0; failing_call--) {
        crypto_calls = 0;
        FAILS(check_fickle(), CRYPTO);
    }
    assert_int_equal(open_hashes, 0);
    failing_read = 1;
    struct rpmc_source source = fickle_source();
    FAILS(rpmc_image_inspect(&source, &info), IO);
    failing_read = 0;
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_flipped_signed_bit_and_each_truncation_is_refused),
        cmocka_unit_test(each_flipped_signed_byte_is_refused_with_the_hash_corrected),
        cmocka_unit_test(each_flipped_byte_of_the_unprotected_area_is_refused),
        cmocka_unit_test(a_source_that_changes_cannot_raise_the_counter),
        cmocka_unit_test(a_failed_read_or_back_end_is_passed_on),
    };
    return RUN(tests);
}
