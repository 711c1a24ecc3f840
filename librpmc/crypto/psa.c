/* The part of the PSA back end that counters need: HMAC and random bytes. */
#include "psa_internal.h"

#define HMAC_SHA256 PSA_ALG_HMAC(PSA_ALG_SHA_256)

_Static_assert(sizeof(psa_key_id_t) <= sizeof(void *), "A key's handle holds its PSA ID");

psa_status_t rpmci_psa_import(const struct key_use *use, const uint8_t *bytes, size_t size,
                              psa_key_id_t *id)
{
    psa_key_attributes_t attributes = psa_key_attributes_init();
    psa_set_key_type(&attributes, use->type);
    psa_set_key_bits(&attributes, use->bits);
    psa_set_key_usage_flags(&attributes, use->usage);
    psa_set_key_algorithm(&attributes, use->algorithm);
    return psa_import_key(&attributes, bytes, size, id);
}

enum rpmc_result rpmci_psa_destroy(psa_key_id_t id, enum rpmc_result so_far)
{
    enum rpmc_result destroyed = result_of(psa_destroy_key(id));
    return so_far != RPMC_OK ? so_far : destroyed;
}

static psa_status_t compute_mac(psa_key_id_t id, const uint8_t *message, size_t size,
                                uint8_t mac[RPMC_KEY_SIZE])
{
    size_t written = 0;
    return psa_mac_compute(id, HMAC_SHA256, message, size, mac, RPMC_KEY_SIZE, &written);
}

/* HMAC takes a key of any size. The library checks the size of one that comes as bytes, but only
 * the back end can see that a stored key is short enough to guess. */
static psa_status_t check_stored_size(psa_key_id_t id)
{
    psa_key_attributes_t attributes = psa_key_attributes_init();
    psa_status_t status = psa_get_key_attributes(id, &attributes);
    if (status == PSA_SUCCESS && psa_get_key_bits(&attributes) != 8U * RPMC_KEY_SIZE)
        status = PSA_ERROR_INVALID_ARGUMENT;
    psa_reset_key_attributes(&attributes);
    return status;
}

static enum rpmc_result hmac_with_stored_key(psa_key_id_t id, const uint8_t *message, size_t size,
                                             uint8_t mac[RPMC_KEY_SIZE])
{
    psa_status_t status = check_stored_size(id);
    if (status == PSA_SUCCESS)
        status = compute_mac(id, message, size, mac);
    bool is_wrong_key = status == PSA_ERROR_INVALID_HANDLE || status == PSA_ERROR_DOES_NOT_EXIST ||
                        status == PSA_ERROR_NOT_PERMITTED || status == PSA_ERROR_INVALID_ARGUMENT;
    return is_wrong_key ? RPMC_E_BAD_KEY : result_of(status);
}

static enum rpmc_result hmac(void *context, const struct rpmc_key *key, const uint8_t *message,
                             size_t size, uint8_t mac[RPMC_KEY_SIZE])
{
    static const struct key_use use = {
        .type = PSA_KEY_TYPE_HMAC, .usage = PSA_KEY_USAGE_SIGN_MESSAGE, .algorithm = HMAC_SHA256};
    psa_key_id_t id = PSA_KEY_ID_NULL;
    (void)context;
    if (key->handle)
        return hmac_with_stored_key((psa_key_id_t)(uintptr_t)key->handle, message, size, mac);
    if (rpmci_psa_import(&use, key->bytes, key->size, &id) != PSA_SUCCESS)
        return RPMC_E_CRYPTO;
    return rpmci_psa_destroy(id, result_of(compute_mac(id, message, size, mac)));
}

static enum rpmc_result random_bytes(void *context, uint8_t *bytes, size_t size)
{
    (void)context;
    return result_of(psa_generate_random(bytes, size));
}

enum rpmc_result rpmc_psa_init(struct rpmc_crypto *crypto)
{
    *crypto = (struct rpmc_crypto){0};
    if (psa_crypto_init() != PSA_SUCCESS)
        return RPMC_E_CRYPTO;
    crypto->struct_size = sizeof *crypto;
    crypto->hmac = hmac;
    crypto->random = random_bytes;
    return RPMC_OK;
}

struct rpmc_key rpmc_psa_key(psa_key_id_t id)
{
    /* The handle is the ID itself, so the caller has nothing to keep alive. */
    return (struct rpmc_key){.handle = (void *)(uintptr_t)id}; // NOLINT(performance-no-int-to-ptr)
}
