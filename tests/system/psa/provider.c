#include "provider.h"

#include <sodium.h>
#include <stdlib.h>
#include <string.h>

/* Declares real_NAME, which is Mbed TLS's function, and begins the one that callers get instead. */
#define WRAP(name, ...)                                                                            \
    psa_status_t real_##name(__VA_ARGS__) __asm__("__real_" #name);                                \
    psa_status_t wrap_##name(__VA_ARGS__) __asm__("__wrap_" #name);                                \
    psa_status_t wrap_##name(__VA_ARGS__)

#define ED25519_ID PSA_KEY_ID_USER_MAX

bool provides_ed25519 = true;
const char *failing_function;

static uint8_t ed25519_key[crypto_sign_PUBLICKEYBYTES];

static bool fails(const char *name)
{
    return failing_function && strcmp(failing_function, name) == 0;
}

static bool is_for_ed25519(const psa_key_attributes_t *attributes)
{
    return psa_get_key_type(attributes) ==
               PSA_KEY_TYPE_ECC_PUBLIC_KEY(PSA_ECC_FAMILY_TWISTED_EDWARDS) &&
           psa_get_key_bits(attributes) == 255 &&
           psa_get_key_algorithm(attributes) == PSA_ALG_PURE_EDDSA &&
           (psa_get_key_usage_flags(attributes) & PSA_KEY_USAGE_VERIFY_MESSAGE);
}

WRAP(psa_crypto_init, void)
{
    return fails("psa_crypto_init") ? PSA_ERROR_INSUFFICIENT_ENTROPY : real_psa_crypto_init();
}

WRAP(psa_generate_random, uint8_t *bytes, size_t size)
{
    return fails("psa_generate_random") ? PSA_ERROR_INSUFFICIENT_ENTROPY
                                        : real_psa_generate_random(bytes, size);
}

WRAP(psa_hash_finish, psa_hash_operation_t *hash, uint8_t *digest, size_t room, size_t *size)
{
    return fails("psa_hash_finish") ? PSA_ERROR_HARDWARE_FAILURE
                                    : real_psa_hash_finish(hash, digest, room, size);
}

WRAP(psa_import_key, const psa_key_attributes_t *attributes, const uint8_t *bytes, size_t size,
     psa_key_id_t *id)
{
    if (fails("psa_import_key"))
        return PSA_ERROR_INSUFFICIENT_MEMORY;
    if (!provides_ed25519 || !is_for_ed25519(attributes) || size != sizeof ed25519_key)
        return real_psa_import_key(attributes, bytes, size, id);
    memcpy(ed25519_key, bytes, size);
    *id = ED25519_ID;
    return PSA_SUCCESS;
}

WRAP(psa_verify_message, psa_key_id_t id, psa_algorithm_t algorithm, const uint8_t *message,
     size_t size, const uint8_t *signature, size_t signature_size)
{
    if (id != ED25519_ID || algorithm != PSA_ALG_PURE_EDDSA)
        return real_psa_verify_message(id, algorithm, message, size, signature, signature_size);
    bool is_good = signature_size == crypto_sign_BYTES &&
                   crypto_sign_verify_detached(signature, message, size, ed25519_key) == 0;
    return is_good ? PSA_SUCCESS : PSA_ERROR_INVALID_SIGNATURE;
}

WRAP(psa_destroy_key, psa_key_id_t id)
{
    psa_status_t status = id == ED25519_ID ? PSA_SUCCESS : real_psa_destroy_key(id);
    return fails("psa_destroy_key") ? PSA_ERROR_COMMUNICATION_FAILURE : status;
}

const struct rpmc_crypto *psa_back_end(void)
{
    static struct rpmc_crypto crypto;
    static psa_hash_operation_t hash;
    if (crypto.hmac)
        return &crypto;
    if (sodium_init() < 0 || rpmc_psa_init(&crypto) != RPMC_OK)
        abort();
    rpmc_psa_add_images(&crypto, &hash);
    rpmc_psa_add_state(&crypto);
    return &crypto;
}
