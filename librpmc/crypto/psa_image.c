/* The part of the PSA back end that images need: hashes and signatures. */
#include "ed25519.h"
#include "psa_der.h"
#include "psa_internal.h"

#include <string.h>

#define ED25519_BITS 255U

/* A signature in PSA's form, and what it is over. */
struct signed_message {
    const uint8_t *message;
    size_t size;
    const uint8_t *signature;
    size_t signature_size;
};

static psa_algorithm_t algorithm_of(enum rpmc_hash hash)
{
    psa_algorithm_t longer = hash == RPMC_SHA384 ? PSA_ALG_SHA_384 : PSA_ALG_SHA_512;
    return hash == RPMC_SHA256 ? PSA_ALG_SHA_256 : longer;
}

static enum rpmc_result hash_begin(void *context, enum rpmc_hash hash, void **state)
{
    if (psa_hash_setup(context, algorithm_of(hash)) != PSA_SUCCESS) {
        psa_hash_abort(context);
        return RPMC_E_CRYPTO;
    }
    *state = context;
    return RPMC_OK;
}

static enum rpmc_result hash_update(void *context, void *state, const uint8_t *data, size_t size)
{
    (void)context;
    return result_of(psa_hash_update(state, data, size));
}

static enum rpmc_result hash_end(void *context, void *state, uint8_t *digest)
{
    /* PSA may write all of the room that it is given, and `digest` may be just long enough. */
    uint8_t whole[RPMC_MAX_DIGEST];
    size_t size = 0;
    (void)context;
    if (psa_hash_finish(state, whole, sizeof whole, &size) != PSA_SUCCESS) {
        psa_hash_abort(state);
        return RPMC_E_CRYPTO;
    }
    memcpy(digest, whole, size);
    return RPMC_OK;
}

static enum rpmc_result check(const struct key_use *use, const uint8_t *key, size_t key_size,
                              const struct signed_message *claim)
{
    psa_key_id_t id = PSA_KEY_ID_NULL;
    psa_status_t status = rpmci_psa_import(use, key, key_size, &id);
    if (status != PSA_SUCCESS)
        return status == PSA_ERROR_INVALID_ARGUMENT ? RPMC_E_BAD_KEY : RPMC_E_CRYPTO;
    if (use->usage == PSA_KEY_USAGE_VERIFY_MESSAGE)
        status = psa_verify_message(id, use->algorithm, claim->message, claim->size,
                                    claim->signature, claim->signature_size);
    else
        status = psa_verify_hash(id, use->algorithm, claim->message, claim->size, claim->signature,
                                 claim->signature_size);
    /* Mbed TLS calls an RSA signature that is not below the modulus an invalid argument. */
    bool is_bad = status == PSA_ERROR_INVALID_SIGNATURE || status == PSA_ERROR_INVALID_ARGUMENT;
    return rpmci_psa_destroy(id, is_bad ? RPMC_E_BAD_SIGNATURE : result_of(status));
}

static enum rpmc_result verify_ed25519(const struct rpmc_public_key *key,
                                       const struct signed_message *claim)
{
    static const struct key_use use = {PSA_KEY_TYPE_ECC_PUBLIC_KEY(PSA_ECC_FAMILY_TWISTED_EDWARDS),
                                       ED25519_BITS, PSA_KEY_USAGE_VERIFY_MESSAGE,
                                       PSA_ALG_PURE_EDDSA};
    const uint8_t *raw = ed25519_bytes(key);
    if (!raw)
        return RPMC_E_BAD_KEY;
    /* Mbed TLS lacks the curve, and calls every key on it invalid. */
    enum rpmc_result result = check(&use, raw, ED25519_KEY_SIZE, claim);
    return result == RPMC_E_BAD_KEY ? RPMC_E_CRYPTO : result;
}

static enum rpmc_result verify_ecdsa(const struct rpmc_public_key *key, size_t width,
                                     psa_algorithm_t hash, const struct signed_message *claim)
{
    const struct key_use use = {PSA_KEY_TYPE_ECC_PUBLIC_KEY(PSA_ECC_FAMILY_SECP_R1), 8 * width,
                                PSA_KEY_USAGE_VERIFY_HASH, PSA_ALG_ECDSA(hash)};
    uint8_t numbers[2 * P384_SIZE];
    const struct signed_message raw = {claim->message, claim->size, numbers, 2 * width};
    const uint8_t *point = rpmci_ecdsa_point(key);
    if (!point)
        return RPMC_E_BAD_KEY;
    if (!rpmci_ecdsa_numbers(claim->signature, claim->signature_size, width, numbers))
        return RPMC_E_BAD_SIGNATURE;
    return check(&use, point, 1 + 2 * width, &raw);
}

static enum rpmc_result verify_rsa(const struct rpmc_public_key *key, size_t bits,
                                   const struct signed_message *claim)
{
    const struct key_use use = {PSA_KEY_TYPE_RSA_PUBLIC_KEY, bits, PSA_KEY_USAGE_VERIFY_HASH,
                                PSA_ALG_RSA_PSS(PSA_ALG_SHA_256)};
    return check(&use, key->der, key->size, claim);
}

static enum rpmc_result verify(void *context, const struct rpmc_public_key *key,
                               const uint8_t *message, size_t size, const uint8_t *signature,
                               size_t signature_size)
{
    const struct signed_message claim = {message, size, signature, signature_size};
    (void)context;
    switch (key->type) {
    case RPMC_ED25519:
        return verify_ed25519(key, &claim);
    case RPMC_ECDSA_P256:
        return verify_ecdsa(key, P256_SIZE, PSA_ALG_SHA_256, &claim);
    case RPMC_ECDSA_P384:
        return verify_ecdsa(key, P384_SIZE, PSA_ALG_SHA_384, &claim);
    case RPMC_RSA2048:
        return verify_rsa(key, 2048, &claim);
    case RPMC_RSA3072:
        return verify_rsa(key, 3072, &claim);
    }
    return RPMC_E_BAD_KEY;
}

void rpmc_psa_add_images(struct rpmc_crypto *crypto, psa_hash_operation_t *hash)
{
    *hash = psa_hash_operation_init();
    crypto->context = hash;
    crypto->hash_begin = hash_begin;
    crypto->hash_update = hash_update;
    crypto->hash_end = hash_end;
    crypto->verify = verify;
}
