#include "ed25519.h"
#include "openssl_internal.h"

#include <limits.h>
#include <openssl/err.h>
#include <openssl/hmac.h>
#include <openssl/rand.h>
#include <openssl/rsa.h>
#include <openssl/x509.h>
#include <string.h>

static enum rpmc_result outcome(bool succeeded)
{
    return succeeded ? RPMC_OK : RPMC_E_CRYPTO;
}

static enum rpmc_result hmac(void *context, const struct rpmc_key *key, const uint8_t *message,
                             size_t size, uint8_t mac[RPMC_KEY_SIZE])
{
    (void)context;
    return outcome(!key->handle && key->size <= INT_MAX &&
                   HMAC(EVP_sha256(), key->bytes, (int)key->size, message, size, mac, NULL));
}

static enum rpmc_result random_bytes(void *context, uint8_t *bytes, size_t size)
{
    (void)context;
    return outcome(RAND_bytes_ex(NULL, bytes, size, 0) == 1);
}

static enum rpmc_result hash_begin(void *context, enum rpmc_hash hash, void **state)
{
    const EVP_MD *longer = hash == RPMC_SHA384 ? EVP_sha384() : EVP_sha512();
    EVP_MD_CTX *digest = EVP_MD_CTX_new();
    (void)context;
    if (!digest || !EVP_DigestInit_ex(digest, hash == RPMC_SHA256 ? EVP_sha256() : longer, NULL)) {
        EVP_MD_CTX_free(digest);
        return RPMC_E_CRYPTO;
    }
    *state = digest;
    return RPMC_OK;
}

static enum rpmc_result hash_update(void *context, void *state, const uint8_t *data, size_t size)
{
    (void)context;
    return outcome(EVP_DigestUpdate(state, data, size) == 1);
}

static enum rpmc_result hash_end(void *context, void *state, uint8_t *digest)
{
    (void)context;
    bool ended = EVP_DigestFinal_ex(state, digest, NULL) == 1;
    EVP_MD_CTX_free(state);
    return outcome(ended);
}

enum rpmc_key_type rpmci_openssl_type(const EVP_PKEY *key)
{
    char curve[32] = "";
    if (EVP_PKEY_is_a(key, "ED25519"))
        return RPMC_ED25519;
    if (EVP_PKEY_is_a(key, "RSA") && EVP_PKEY_get_bits(key) == 2048)
        return RPMC_RSA2048;
    if (EVP_PKEY_is_a(key, "RSA") && EVP_PKEY_get_bits(key) == 3072)
        return RPMC_RSA3072;
    if (EVP_PKEY_is_a(key, "EC"))
        EVP_PKEY_get_group_name(key, curve, sizeof curve, NULL);
    if (strcmp(curve, "prime256v1") == 0)
        return RPMC_ECDSA_P256;
    return strcmp(curve, "secp384r1") == 0 ? RPMC_ECDSA_P384 : 0;
}

bool rpmci_openssl_pad(EVP_PKEY_CTX *context, enum rpmc_key_type type)
{
    return !is_rsa(type) || (EVP_PKEY_CTX_set_rsa_padding(context, RSA_PKCS1_PSS_PADDING) > 0 &&
                             EVP_PKEY_CTX_set_signature_md(context, EVP_sha256()) > 0 &&
                             EVP_PKEY_CTX_set_rsa_pss_saltlen(context, RPMC_SHA256) > 0);
}

static EVP_PKEY *decode(const struct rpmc_public_key *key)
{
    const uint8_t *der = key->der;
    if (key->size > RPMC_MAX_PUBLIC_KEY)
        return NULL;
    /* OpenSSL's general decoders take milliseconds to start. */
    const uint8_t *raw = ed25519_bytes(key);
    if (raw)
        return EVP_PKEY_new_raw_public_key(EVP_PKEY_ED25519, NULL, raw, ED25519_KEY_SIZE);
    return is_rsa(key->type) ? d2i_PublicKey(EVP_PKEY_RSA, NULL, &der, (long)key->size)
                             : d2i_PUBKEY(NULL, &der, (long)key->size);
}

static enum rpmc_result verify_message(EVP_PKEY *key, const uint8_t *message, size_t size,
                                       const uint8_t *signature, size_t signature_size)
{
    EVP_MD_CTX *check = EVP_MD_CTX_new();
    enum rpmc_result result =
        outcome(check && EVP_DigestVerifyInit(check, NULL, NULL, NULL, key) == 1);
    if (result == RPMC_OK && EVP_DigestVerify(check, signature, signature_size, message, size) != 1)
        result = RPMC_E_BAD_SIGNATURE;
    EVP_MD_CTX_free(check);
    return result;
}

static enum rpmc_result verify_digest(EVP_PKEY *key, enum rpmc_key_type type, const uint8_t *digest,
                                      size_t size, const uint8_t *signature, size_t signature_size)
{
    EVP_PKEY_CTX *check = EVP_PKEY_CTX_new(key, NULL);
    enum rpmc_result result =
        outcome(check && EVP_PKEY_verify_init(check) == 1 && rpmci_openssl_pad(check, type));
    if (result == RPMC_OK && EVP_PKEY_verify(check, signature, signature_size, digest, size) != 1)
        result = RPMC_E_BAD_SIGNATURE;
    EVP_PKEY_CTX_free(check);
    return result;
}

static enum rpmc_result verify(void *context, const struct rpmc_public_key *key,
                               const uint8_t *message, size_t size, const uint8_t *signature,
                               size_t signature_size)
{
    enum rpmc_result result = RPMC_E_BAD_KEY;
    (void)context;
    ERR_set_mark();
    EVP_PKEY *decoded = decode(key);
    if (decoded && key->type && rpmci_openssl_type(decoded) == key->type)
        result = key->type == RPMC_ED25519
                     ? verify_message(decoded, message, size, signature, signature_size)
                     : verify_digest(decoded, key->type, message, size, signature, signature_size);
    EVP_PKEY_free(decoded);
    ERR_pop_to_mark();
    return result;
}

/* Runs the cipher over all of the text. Only the tag is left to do. */
static bool run_cipher(EVP_CIPHER_CTX *cipher, const struct rpmc_aead *aead, bool encrypts,
                       const uint8_t *in, size_t size, uint8_t *out)
{
    int done = 0;
    return cipher && size <= INT_MAX && aead->associated_size <= INT_MAX &&
           EVP_CipherInit_ex(cipher, EVP_chacha20_poly1305(), NULL, aead->key, aead->nonce,
                             encrypts) &&
           EVP_CipherUpdate(cipher, NULL, &done, aead->associated, (int)aead->associated_size) &&
           (size == 0 || EVP_CipherUpdate(cipher, out, &done, in, (int)size));
}

static enum rpmc_result aead_encrypt(void *context, const struct rpmc_aead *aead,
                                     const uint8_t *plain, size_t size, uint8_t *sealed)
{
    EVP_CIPHER_CTX *cipher = EVP_CIPHER_CTX_new();
    int done = 0;
    (void)context;
    bool succeeded =
        run_cipher(cipher, aead, true, plain, size, sealed) &&
        EVP_CipherFinal_ex(cipher, sealed + size, &done) &&
        EVP_CIPHER_CTX_ctrl(cipher, EVP_CTRL_AEAD_GET_TAG, RPMC_AEAD_TAG_SIZE, sealed + size) > 0;
    EVP_CIPHER_CTX_free(cipher);
    return outcome(succeeded);
}

static enum rpmc_result aead_decrypt(void *context, const struct rpmc_aead *aead,
                                     const uint8_t *sealed, size_t size, uint8_t *plain)
{
    EVP_CIPHER_CTX *cipher = EVP_CIPHER_CTX_new();
    uint8_t tag[RPMC_AEAD_TAG_SIZE];
    int done = 0;
    (void)context;
    memcpy(tag, sealed + size, sizeof tag);
    enum rpmc_result result =
        outcome(run_cipher(cipher, aead, false, sealed, size, plain) &&
                EVP_CIPHER_CTX_ctrl(cipher, EVP_CTRL_AEAD_SET_TAG, sizeof tag, tag) > 0);
    if (result == RPMC_OK && EVP_CipherFinal_ex(cipher, tag, &done) != 1)
        result = RPMC_E_BAD_STATE;
    EVP_CIPHER_CTX_free(cipher);
    return result;
}

const struct rpmc_crypto *rpmc_openssl(void)
{
    static const struct rpmc_crypto crypto = {.struct_size = sizeof crypto,
                                              .hmac = hmac,
                                              .random = random_bytes,
                                              .hash_begin = hash_begin,
                                              .hash_update = hash_update,
                                              .hash_end = hash_end,
                                              .verify = verify,
                                              .encrypt = aead_encrypt,
                                              .decrypt = aead_decrypt};
    return &crypto;
}
