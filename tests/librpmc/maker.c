#include "maker.h"

#include <openssl/pem.h>
#include <openssl/rsa.h>

struct blob image;
size_t signed_size;
struct rpmc_image_info info;
struct rpmc_trust trust;

void append(struct blob *blob, const void *bytes, size_t size)
{
    assert_true(size <= sizeof blob->at - blob->size);
    memcpy(blob->at + blob->size, bytes, size);
    blob->size += size;
}

static void append_le(struct blob *blob, uint64_t value, size_t size)
{
    for (size_t i = 0; i < size; i++)
        append(blob, &(uint8_t){(uint8_t)(value >> (8 * i))}, 1);
}

void append_tlv(struct blob *blob, uint16_t type, const void *value, size_t size)
{
    append_le(blob, type, 2);
    append_le(blob, size, 2);
    append(blob, value, size);
}

struct blob one_tlv(uint16_t type, const void *value, size_t size)
{
    struct blob blob = {0};
    append_tlv(&blob, type, value, size);
    return blob;
}

static void append_area(uint16_t magic, const struct blob *tlvs)
{
    append_le(&image, magic, 2);
    append_le(&image, tlvs->size + 4, 2);
    append(&image, tlvs->at, tlvs->size);
}

/* Three primes are found much sooner than two, and the public half looks the same. */
static EVP_PKEY *generate_rsa(int bits)
{
    EVP_PKEY *key = NULL;
    EVP_PKEY_CTX *context = EVP_PKEY_CTX_new_from_name(NULL, "RSA", NULL);
    assert_true(
        EVP_PKEY_keygen_init(context) > 0 && EVP_PKEY_CTX_set_rsa_keygen_bits(context, bits) > 0 &&
        EVP_PKEY_CTX_set_rsa_keygen_primes(context, 3) > 0 && EVP_PKEY_generate(context, &key) > 0);
    EVP_PKEY_CTX_free(context);
    return key;
}

static const struct key_pair *generate_once(struct key_pair *pair, enum rpmc_key_type type)
{
    if (pair->private_key)
        return pair;
    if (type == RPMC_ED25519)
        pair->private_key = EVP_PKEY_Q_keygen(NULL, NULL, "ED25519");
    else if (type < RPMC_RSA2048)
        pair->private_key = EVP_EC_gen(type == RPMC_ECDSA_P256 ? "P-256" : "P-384");
    else
        pair->private_key = generate_rsa(type == RPMC_RSA2048 ? 2048 : 3072);
    uint8_t *end = pair->der.at;
    pair->der.size = (size_t)(type < RPMC_RSA2048 ? i2d_PUBKEY(pair->private_key, &end)
                                                  : i2d_PublicKey(pair->private_key, &end));
    pair->public_key = (struct rpmc_public_key){type, pair->der.at, pair->der.size};
    return pair;
}

const struct key_pair *key_pair(enum rpmc_key_type type)
{
    static struct key_pair pairs[RPMC_RSA3072 + 1];
    return generate_once(&pairs[type], type);
}

const struct key_pair *stranger(void)
{
    static struct key_pair pair;
    return generate_once(&pair, RPMC_ED25519);
}

struct blob pem_of(EVP_PKEY *key, bool is_private)
{
    struct blob pem = {0};
    BIO *text = BIO_new(BIO_s_mem());
    assert_true(is_private ? PEM_write_bio_PrivateKey(text, key, NULL, NULL, 0, NULL, NULL)
                           : PEM_write_bio_PUBKEY(text, key));
    assert_true(BIO_read_ex(text, pem.at, sizeof pem.at, &pem.size));
    BIO_free(text);
    return pem;
}

static const EVP_MD *algorithm(enum rpmc_hash hash)
{
    if (hash == RPMC_SHA256)
        return EVP_sha256();
    return hash == RPMC_SHA384 ? EVP_sha384() : EVP_sha512();
}

static struct blob digest_of(const struct blob *data, enum rpmc_hash hash)
{
    struct blob digest = {.size = hash};
    assert_true(EVP_Digest(data->at, data->size, digest.at, NULL, algorithm(hash), NULL));
    return digest;
}

static struct blob sign(const struct key_pair *key, const EVP_MD *hash, const struct blob *message)
{
    struct blob signature = {.size = sizeof signature.at};
    EVP_MD_CTX *context = EVP_MD_CTX_new();
    EVP_PKEY_CTX *options = NULL;
    assert_true(EVP_DigestSignInit(context, &options, hash, NULL, key->private_key) > 0);
    if (key->public_key.type >= RPMC_RSA2048)
        assert_true(EVP_PKEY_CTX_set_rsa_padding(options, RSA_PKCS1_PSS_PADDING) > 0 &&
                    EVP_PKEY_CTX_set_rsa_pss_saltlen(options, 32) > 0);
    assert_true(EVP_DigestSign(context, signature.at, &signature.size, message->at, message->size));
    EVP_MD_CTX_free(context);
    memset(signature.at + signature.size, 0, sizeof signature.at - signature.size);
    return signature;
}

static void make_signed_bytes(const struct recipe *recipe)
{
    struct blob tlvs = {0};
    if (!recipe->no_counter) {
        append_le(&tlvs, 0x00040050, 4);
        append_le(&tlvs, recipe->counter, 4);
    }
    append(&tlvs, recipe->protected_tlvs.at, recipe->protected_tlvs.size);
    image.size = 0;
    append_le(&image, 0x96f3b83d, 8);
    append_le(&image, HEADER_SIZE, 2);
    append_le(&image, tlvs.size ? tlvs.size + 4 + recipe->protected_gap : 0, 2);
    append_le(&image, PAYLOAD_SIZE, 4);
    append_le(&image, recipe->flags, 4);
    append(&image, "\1\2\3\1\4\0\0\1\0\0\0\0", 12); /* version 1.2.259+16777220 */
    while (image.size < HEADER_SIZE)
        append_le(&image, 0xff, 1);
    for (size_t i = 0; i < PAYLOAD_SIZE; i++)
        append_le(&image, i * 7, 1);
    if (tlvs.size)
        append_area(0x6908, &tlvs);
    signed_size = image.size;
}

void make_image(const struct recipe *recipe)
{
    static const uint16_t signature_types[] = {0, 0x24, 0x22, 0x22, 0x20, 0x23};
    const struct key_pair *key = recipe->key ? recipe->key : key_pair(RPMC_ED25519);
    enum rpmc_key_type type = key->public_key.type;
    enum rpmc_hash usual = type == RPMC_ECDSA_P384 ? RPMC_SHA384 : RPMC_SHA256;
    enum rpmc_hash hash = recipe->hash ? recipe->hash : usual;
    make_signed_bytes(recipe);

    struct blob tlvs = recipe->unprotected_tlvs;
    struct blob digest = digest_of(&image, hash);
    struct blob key_name = recipe->full_key ? key->der : digest_of(&key->der, hash);
    struct blob signature = type == RPMC_ED25519 ? sign(key, NULL, recipe->pure ? &image : &digest)
                                                 : sign(key, algorithm(hash), &image);
    append_tlv(&tlvs, 0x10 + (hash - RPMC_SHA256) / 16, digest.at, digest.size);
    if (recipe->pure)
        append_tlv(&tlvs, 0x25, "\1", 1);
    append_tlv(&tlvs, recipe->full_key ? 2 : 1, key_name.at, key_name.size);
    if (!recipe->no_signature)
        append_tlv(&tlvs, signature_types[type], signature.at,
                   signature.size + recipe->signature_padding);
    image.size += recipe->protected_gap;
    append_area(0x6907, &tlvs);
    trust = (struct rpmc_trust){sizeof trust, &key->public_key, 1, NULL, NULL};
}

void detach(struct blob *payload, struct blob *signature)
{
    const size_t end = HEADER_SIZE + PAYLOAD_SIZE;
    payload->size = signature->size = 0;
    append(payload, image.at + HEADER_SIZE, PAYLOAD_SIZE);
    append(signature, image.at, HEADER_SIZE);
    append(signature, image.at + end, image.size - end);
}

enum rpmc_result check_sources(const struct rpmc_crypto *back_end, const struct rpmc_source *data,
                               const struct rpmc_source *signature, size_t buffer_size)
{
    /* On the heap, where a sanitizer sees its exact end. */
    const struct rpmc_image job = {sizeof job, data, signature, malloc(buffer_size), buffer_size};
    enum rpmc_result result = rpmc_image_verify(back_end, &job, &trust, &info);
    free(job.buffer);
    assert_int_equal(info.verified != 0, result == RPMC_OK);
    return result;
}

static enum rpmc_result read_in_bounds(const struct rpmc_source *source, uint64_t offset,
                                       uint8_t *data, size_t length)
{
    assert_true(offset <= source->size && length <= source->size - offset);
    return rpmc_source_memory(NULL, 0).read(source, offset, data, length);
}

enum rpmc_result check_blobs(const struct rpmc_crypto *back_end, const struct blob *data,
                             const struct blob *signature)
{
    const struct blob *second = signature ? signature : data;
    struct rpmc_source sources[] = {rpmc_source_memory(data->at, data->size),
                                    rpmc_source_memory(second->at, second->size)};
    sources[0].read = sources[1].read = read_in_bounds;
    return check_sources(back_end, &sources[0], signature ? &sources[1] : NULL, sizeof data->at);
}

enum rpmc_result check_image(void)
{
    return check_blobs(rpmc_openssl(), &image, NULL);
}

struct rpmc_image_info verified(uint32_t counter)
{
    MAKE(.counter = counter);
    OK(check_image());
    return info;
}
