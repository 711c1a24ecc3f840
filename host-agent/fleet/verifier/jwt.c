#include "jwt.h"

#include "common/formats/signing_key.h"

#include <openssl/core_names.h>
#include <openssl/ecdsa.h>
#include <openssl/err.h>
#include <openssl/pem.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>

#define WANTED "an ECDSA P-256 key, as ES256 needs"
#define COORDINATE 32
#define BASE64 sodium_base64_VARIANT_URLSAFE_NO_PADDING

/* What precedes the point in a P-256 key's SubjectPublicKeyInfo. */
static const uint8_t spki_start[] = {0x30, 0x59, 0x30, 0x13, 0x06, 0x07, 0x2a, 0x86, 0x48,
                                     0xce, 0x3d, 0x02, 0x01, 0x06, 0x08, 0x2a, 0x86, 0x48,
                                     0xce, 0x3d, 0x03, 0x01, 0x07, 0x03, 0x42, 0x00};

static char *encode(const void *bytes, size_t size)
{
    size_t room = sodium_base64_encoded_len(size, BASE64);
    return sodium_bin2base64(allocate(room), room, bytes, size, BASE64);
}

static char *encode_object(const json_t *object)
{
    struct blob text = dump_object(object, false);
    char *encoded = encode(text.bytes, text.size - 1);
    blob_free(&text);
    return encoded;
}

static char *coordinate_of(const EVP_PKEY *key, const char *name)
{
    uint8_t bytes[COORDINATE] = {0};
    BIGNUM *number = NULL;
    if (EVP_PKEY_get_bn_param(key, name, &number))
        BN_bn2binpad(number, bytes, sizeof bytes);
    BN_free(number);
    return encode(bytes, sizeof bytes);
}

/* Takes over `key`. Returns NULL unless it is a P-256 key. */
static json_t *jwk_of(EVP_PKEY *key)
{
    char curve[32] = "";
    uint8_t thumbprint[crypto_hash_sha256_BYTES];
    if (!key || !EVP_PKEY_get_group_name(key, curve, sizeof curve, NULL) ||
        strcmp(curve, SN_X9_62_prime256v1) != 0) {
        EVP_PKEY_free(key);
        return NULL;
    }
    char *x = coordinate_of(key, OSSL_PKEY_PARAM_EC_PUB_X);
    char *y = coordinate_of(key, OSSL_PKEY_PARAM_EC_PUB_Y);
    char *hashed =
        format_text("{\"crv\":\"P-256\",\"kty\":\"EC\",\"x\":\"%s\",\"y\":\"%s\"}", x, y);
    crypto_hash_sha256(thumbprint, (const uint8_t *)hashed, strlen(hashed));
    char *kid = encode(thumbprint, sizeof thumbprint);
    json_t *jwk = json_pack("{ssssssssssssss}", "kty", "EC", "crv", "P-256", "x", x, "y", y, "use",
                            "sig", "alg", "ES256", "kid", kid);
    free(x), free(y), free(hashed), free(kid);
    EVP_PKEY_free(key);
    return jwk;
}

static json_t *jwk_of_der(const uint8_t *der, size_t size)
{
    return jwk_of(d2i_PUBKEY(NULL, &der, (long)size));
}

/* JWS wants r and s side by side, where the signer gives DER. */
static struct result sign_digest(const struct jwt_key *key,
                                 const uint8_t digest[crypto_hash_sha256_BYTES],
                                 uint8_t raw[SIGNATURE_SIZE])
{
    const struct rpmc_signer *signer = key->in_memory;
    uint8_t der[RPMC_MAX_SIGNATURE];
    const uint8_t *at = der;
    size_t size = 0;
    if (!signer)
        return pkcs11_sign(key->in_token, digest, crypto_hash_sha256_BYTES, raw);
    TRY_RPMC(signer->sign(signer->context, digest, crypto_hash_sha256_BYTES, der, &size));
    ECDSA_SIG *pair = d2i_ECDSA_SIG(NULL, &at, (long)size);
    bool done = pair && BN_bn2binpad(ECDSA_SIG_get0_r(pair), raw, COORDINATE) == COORDINATE &&
                BN_bn2binpad(ECDSA_SIG_get0_s(pair), raw + COORDINATE, COORDINATE) == COORDINATE;
    ECDSA_SIG_free(pair);
    return from_rpmc(done ? RPMC_OK : RPMC_E_CRYPTO);
}

/* A token stores the private and the public key as unrelated objects, so check that they match. */
static struct result check_pair(const struct jwt_key *key, const struct rpmc_public_key *half)
{
    const uint8_t digest[crypto_hash_sha256_BYTES] = {1};
    uint8_t raw[SIGNATURE_SIZE];
    uint8_t der[RPMC_MAX_SIGNATURE];
    uint8_t *end = der;
    TRY(sign_digest(key, digest, raw));
    ECDSA_SIG *pair = or_die(ECDSA_SIG_new());
    ECDSA_SIG_set0(pair, or_die(BN_bin2bn(raw, COORDINATE, NULL)),
                   or_die(BN_bin2bn(raw + COORDINATE, COORDINATE, NULL)));
    i2d_ECDSA_SIG(pair, &end);
    ECDSA_SIG_free(pair);
    const struct rpmc_crypto *crypto = rpmc_openssl();
    if (crypto->verify(crypto->context, half, digest, sizeof digest, der, (size_t)(end - der)))
        return fail(RPMC_E_BAD_KEY,
                    "the token's private and public key are not a P-256 pair; give " WANTED);
    return SUCCESS;
}

static struct result open_in_token(struct jwt_key *key, const char *uri,
                                   const struct pkcs11_options *options)
{
    uint8_t der[sizeof spki_start + POINT_SIZE];
    TRY(pkcs11_open(&key->in_token, uri, PKCS11_P256, options));
    memcpy(der, spki_start, sizeof spki_start);
    memcpy(der + sizeof spki_start, pkcs11_point(key->in_token), POINT_SIZE);
    key->jwk = jwk_of_der(der, sizeof der);
    return check_pair(key, &(struct rpmc_public_key){RPMC_ECDSA_P256, der, sizeof der});
}

struct result jwt_key_open(struct jwt_key *key, const char *source,
                           const struct pkcs11_options *options)
{
    if (is_pkcs11_uri(source)) {
        TRY(open_in_token(key, source, options));
    } else {
        TRY(signer_read(source, WANTED, &key->in_memory));
        key->jwk = jwk_of_der(key->in_memory->public_key.der, key->in_memory->public_key.size);
    }
    if (!key->jwk)
        return fail(RPMC_E_BAD_KEY, "%s is another kind of key; give " WANTED, input_name(source));
    json_t *header =
        json_pack("{ssssss}", "alg", "ES256", "typ", "JWT", "kid", get_text(key->jwk, "kid"));
    key->header = encode_object(header);
    json_decref(header);
    return SUCCESS;
}

void jwt_key_close(struct jwt_key *key)
{
    rpmc_openssl_signer_close(key->in_memory);
    pkcs11_close(key->in_token);
    json_decref(key->jwk);
    free(key->header);
    *key = (struct jwt_key){0};
}

struct result jwt_key_check_alive(const struct jwt_key *key)
{
    const uint8_t digest[crypto_hash_sha256_BYTES] = {1};
    uint8_t signature[SIGNATURE_SIZE];
    return key->in_token ? sign_digest(key, digest, signature) : SUCCESS;
}

/* Returns how many it added, or 0 if any block is damaged or another kind of key. */
static size_t add_blocks(BIO *pem, json_t *jwks)
{
    size_t count = 0;
    bool is_sound = true;
    char *label = NULL;
    char *header = NULL;
    uint8_t *der = NULL;
    long size = 0;
    ERR_clear_error();
    while (is_sound && PEM_read_bio(pem, &label, &header, &der, &size)) {
        const uint8_t *at = der;
        json_t *jwk = strstr(label, "PRIVATE KEY") ? jwk_of(d2i_AutoPrivateKey(NULL, &at, size))
                                                   : jwk_of_der(der, (size_t)size);
        is_sound = jwk || strcmp(label, PEM_STRING_ECPARAMETERS) == 0;
        count += jwk && json_object_set_new(jwks, get_text(jwk, "kid"), jwk) == 0;
        OPENSSL_free(label);
        OPENSSL_free(header);
        OPENSSL_clear_free(der, (size_t)size);
    }
    return is_sound && ERR_GET_REASON(ERR_peek_last_error()) == PEM_R_NO_START_LINE ? count : 0;
}

struct result jwks_read(const char *path, json_t *jwks)
{
    struct blob text = {0};
    size_t count = 0;
    struct result result = file_read_text(path, SMALL_FILE_LIMIT, &text);
    if (result.code == RPMC_OK) {
        BIO *pem = or_die(BIO_new_mem_buf(text.bytes, (int)text.size));
        count = add_blocks(pem, jwks);
        BIO_free(pem);
    }
    blob_free(&text);
    TRY(result);
    if (!count)
        return fail(RPMC_E_BAD_KEY,
                    "%s is damaged, or has no key or another kind; give P-256 keys in PEM, as "
                    "`openssl pkey -pubout` writes them",
                    input_name(path));
    return SUCCESS;
}

struct result jwt_sign(const struct jwt_key *key, const json_t *claims, char **token)
{
    uint8_t digest[crypto_hash_sha256_BYTES];
    uint8_t raw[SIGNATURE_SIZE] = {0};
    char *payload = encode_object(claims);
    char *text = format_text("%s.%s", key->header, payload);
    crypto_hash_sha256(digest, (const uint8_t *)text, strlen(text));
    struct result result = sign_digest(key, digest, raw);
    char *signature = encode(raw, sizeof raw);
    *token = result.code == RPMC_OK ? format_text("%s.%s", text, signature) : NULL;
    free(payload), free(text), free(signature);
    return result;
}
