/* The part of the PSA back end that sealed state needs: ChaCha20-Poly1305. */
#include "psa_internal.h"

static psa_status_t import_key(const struct rpmc_aead *aead, psa_key_id_t *id)
{
    static const struct key_use use = {.type = PSA_KEY_TYPE_CHACHA20,
                                       .usage = PSA_KEY_USAGE_ENCRYPT | PSA_KEY_USAGE_DECRYPT,
                                       .algorithm = PSA_ALG_CHACHA20_POLY1305};
    return rpmci_psa_import(&use, aead->key, sizeof aead->key, id);
}

static enum rpmc_result aead_encrypt(void *context, const struct rpmc_aead *aead,
                                     const uint8_t *plain, size_t size, uint8_t *sealed)
{
    psa_key_id_t id = PSA_KEY_ID_NULL;
    size_t written = 0;
    (void)context;
    if (import_key(aead, &id) != PSA_SUCCESS)
        return RPMC_E_CRYPTO;
    psa_status_t status = psa_aead_encrypt(
        id, PSA_ALG_CHACHA20_POLY1305, aead->nonce, sizeof aead->nonce, aead->associated,
        aead->associated_size, plain, size, sealed, size + RPMC_AEAD_TAG_SIZE, &written);
    return rpmci_psa_destroy(id, result_of(status));
}

static enum rpmc_result aead_decrypt(void *context, const struct rpmc_aead *aead,
                                     const uint8_t *sealed, size_t size, uint8_t *plain)
{
    psa_key_id_t id = PSA_KEY_ID_NULL;
    size_t written = 0;
    (void)context;
    if (import_key(aead, &id) != PSA_SUCCESS)
        return RPMC_E_CRYPTO;
    psa_status_t status = psa_aead_decrypt(
        id, PSA_ALG_CHACHA20_POLY1305, aead->nonce, sizeof aead->nonce, aead->associated,
        aead->associated_size, sealed, size + RPMC_AEAD_TAG_SIZE, plain, size, &written);
    return rpmci_psa_destroy(id, status == PSA_ERROR_INVALID_SIGNATURE ? RPMC_E_BAD_STATE
                                                                       : result_of(status));
}

void rpmc_psa_add_state(struct rpmc_crypto *crypto)
{
    crypto->encrypt = aead_encrypt;
    crypto->decrypt = aead_decrypt;
}
