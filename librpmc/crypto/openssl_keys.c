/* Reading keys, and signing with them. */
#include "openssl_internal.h"

#include <limits.h>
#include <openssl/core_names.h>
#include <openssl/decoder.h>
#include <openssl/err.h>
#include <openssl/pem.h>
#include <stdlib.h>
#include <string.h>

struct signer {
    struct rpmc_signer signer;
    EVP_PKEY *key;
    uint8_t der[RPMC_MAX_PUBLIC_KEY];
};

/* Without this, OpenSSL would prompt on the terminal. */
static int no_password(char *buffer, int size, int writing, void *context)
{
    (void)buffer, (void)size, (void)writing, (void)context;
    return -1;
}

static EVP_PKEY *read_private(BIO *text)
{
    return PEM_read_bio_PrivateKey(text, NULL, no_password, NULL);
}

static EVP_PKEY *read_public(BIO *text)
{
    return PEM_read_bio_PUBKEY(text, NULL, no_password, NULL);
}

static EVP_PKEY *read_der_public(BIO *bytes)
{
    EVP_PKEY *key = NULL;
    OSSL_DECODER_CTX *decoder =
        OSSL_DECODER_CTX_new_for_pkey(&key, "DER", NULL, NULL, EVP_PKEY_PUBLIC_KEY, NULL, NULL);
    if (decoder)
        OSSL_DECODER_from_bio(decoder, bytes);
    OSSL_DECODER_CTX_free(decoder);
    return key;
}

/* Frees the certificate, which may be NULL. */
static EVP_PKEY *key_of(X509 *certificate)
{
    EVP_PKEY *key = certificate ? X509_get_pubkey(certificate) : NULL;
    X509_free(certificate);
    return key;
}

static EVP_PKEY *read_certificate(BIO *text)
{
    return key_of(PEM_read_bio_X509_AUX(text, NULL, no_password, NULL));
}

static EVP_PKEY *read_der_certificate(BIO *bytes)
{
    return key_of(d2i_X509_bio(bytes, NULL));
}

static EVP_PKEY *read_with(EVP_PKEY *(*reader)(BIO *), const char *bytes, size_t size)
{
    BIO *input = size <= INT_MAX ? BIO_new_mem_buf(bytes, (int)size) : NULL;
    ERR_set_mark();
    EVP_PKEY *key = input ? reader(input) : NULL;
    ERR_pop_to_mark();
    BIO_free(input);
    return key;
}

/* The key hash in an image is over these very bytes, so they must be spelt as imgtool does. */
static enum rpmc_result encode(struct rpmc_public_key *encoded, uint8_t *der, EVP_PKEY *key)
{
    enum rpmc_key_type type = key ? rpmci_openssl_type(key) : 0;
    if (!type)
        return RPMC_E_BAD_KEY;
    if (type == RPMC_ECDSA_P256 || type == RPMC_ECDSA_P384) {
        EVP_PKEY_set_utf8_string_param(key, OSSL_PKEY_PARAM_EC_POINT_CONVERSION_FORMAT,
                                       "uncompressed");
        EVP_PKEY_set_utf8_string_param(key, OSSL_PKEY_PARAM_EC_ENCODING, "named_curve");
    }
    uint8_t *bytes = NULL;
    int size = is_rsa(type) ? i2d_PublicKey(key, &bytes) : i2d_PUBKEY(key, &bytes);
    bool fits = size > 0 && size <= RPMC_MAX_PUBLIC_KEY;
    if (fits)
        *encoded = (struct rpmc_public_key){type, memcpy(der, bytes, (size_t)size), (size_t)size};
    OPENSSL_free(bytes);
    return fits ? RPMC_OK : RPMC_E_BAD_KEY;
}

enum rpmc_result rpmc_openssl_public_key(struct rpmc_public_key *key,
                                         uint8_t der[RPMC_MAX_PUBLIC_KEY], const char *pem,
                                         size_t size)
{
    static EVP_PKEY *(*const readers[])(BIO *) = {read_public, read_certificate, read_der_public,
                                                  read_der_certificate};
    EVP_PKEY *decoded = NULL;
    for (size_t i = 0; !decoded && i < sizeof readers / sizeof readers[0]; i++)
        decoded = read_with(readers[i], pem, size);
    enum rpmc_result result = encode(key, der, decoded);
    EVP_PKEY_free(decoded);
    return result;
}

static enum rpmc_result sign(void *context, const uint8_t *digest, size_t size,
                             uint8_t signature[RPMC_MAX_SIGNATURE], size_t *signature_size)
{
    const struct signer *signer = context;
    enum rpmc_key_type type = signer->signer.public_key.type;
    bool done = false;
    *signature_size = RPMC_MAX_SIGNATURE;
    if (type == RPMC_ED25519) {
        EVP_MD_CTX *signing = EVP_MD_CTX_new();
        done = signing && EVP_DigestSignInit(signing, NULL, NULL, NULL, signer->key) == 1 &&
               EVP_DigestSign(signing, signature, signature_size, digest, size) == 1;
        EVP_MD_CTX_free(signing);
    } else {
        EVP_PKEY_CTX *signing = EVP_PKEY_CTX_new(signer->key, NULL);
        done = signing && EVP_PKEY_sign_init(signing) == 1 && rpmci_openssl_pad(signing, type) &&
               EVP_PKEY_sign(signing, signature, signature_size, digest, size) == 1;
        EVP_PKEY_CTX_free(signing);
    }
    return done ? RPMC_OK : RPMC_E_CRYPTO;
}

enum rpmc_result rpmc_openssl_signer_adopt(struct rpmc_signer **signer, EVP_PKEY *key)
{
    struct signer *whole = calloc(1, sizeof *whole);
    enum rpmc_result result =
        whole ? encode(&whole->signer.public_key, whole->der, key) : RPMC_E_CRYPTO;
    *signer = NULL;
    if (result != RPMC_OK) {
        EVP_PKEY_free(key);
        free(whole);
        return result;
    }
    whole->key = key;
    whole->signer.struct_size = sizeof whole->signer;
    whole->signer.context = whole;
    whole->signer.sign = sign;
    *signer = &whole->signer;
    return RPMC_OK;
}

enum rpmc_result rpmc_openssl_signer_open(struct rpmc_signer **signer, const char *pem, size_t size)
{
    return rpmc_openssl_signer_adopt(signer, read_with(read_private, pem, size));
}

enum rpmc_result rpmc_openssl_signer_generate(struct rpmc_signer **signer, enum rpmc_key_type type)
{
    EVP_PKEY *key = NULL;
    if (type == RPMC_ED25519)
        key = EVP_PKEY_Q_keygen(NULL, NULL, "ED25519");
    else if (is_rsa(type))
        key = EVP_PKEY_Q_keygen(NULL, NULL, "RSA", (size_t)(type == RPMC_RSA2048 ? 2048 : 3072));
    else if (type == RPMC_ECDSA_P256 || type == RPMC_ECDSA_P384)
        key = EVP_PKEY_Q_keygen(NULL, NULL, "EC", type == RPMC_ECDSA_P256 ? "P-256" : "P-384");
    return rpmc_openssl_signer_adopt(signer, key);
}

void rpmc_openssl_signer_close(struct rpmc_signer *signer)
{
    if (!signer)
        return;
    struct signer *whole = signer->context;
    EVP_PKEY_free(whole->key);
    free(whole);
}
