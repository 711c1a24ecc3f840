#include "ed25519.h"

#include <rpmc/sodium.h>

#include <sodium.h>
#include <stdlib.h>

struct hash_state {
    enum rpmc_hash hash;
    crypto_hash_sha256_state sha256;
    crypto_hash_sha512_state sha512;
};

static enum rpmc_result hmac(void *context, const struct rpmc_key *key, const uint8_t *message,
                             size_t size, uint8_t mac[RPMC_KEY_SIZE])
{
    crypto_auth_hmacsha256_state state;
    (void)context;
    if (key->handle)
        return RPMC_E_CRYPTO;
    crypto_auth_hmacsha256_init(&state, key->bytes, key->size);
    crypto_auth_hmacsha256_update(&state, message, size);
    crypto_auth_hmacsha256_final(&state, mac);
    sodium_memzero(&state, sizeof state);
    return RPMC_OK;
}

static enum rpmc_result random_bytes(void *context, uint8_t *bytes, size_t size)
{
    (void)context;
    randombytes_buf(bytes, size);
    return RPMC_OK;
}

static enum rpmc_result hash_begin(void *context, enum rpmc_hash hash, void **opened)
{
    (void)context;
    struct hash_state *state = hash == RPMC_SHA384 ? NULL : malloc(sizeof *state);
    if (!state)
        return RPMC_E_CRYPTO;
    state->hash = hash;
    crypto_hash_sha256_init(&state->sha256);
    crypto_hash_sha512_init(&state->sha512);
    *opened = state;
    return RPMC_OK;
}

static enum rpmc_result hash_update(void *context, void *opened, const uint8_t *data, size_t size)
{
    struct hash_state *state = opened;
    (void)context;
    if (state->hash == RPMC_SHA256)
        crypto_hash_sha256_update(&state->sha256, data, size);
    else
        crypto_hash_sha512_update(&state->sha512, data, size);
    return RPMC_OK;
}

static enum rpmc_result hash_end(void *context, void *opened, uint8_t *digest)
{
    struct hash_state *state = opened;
    (void)context;
    if (state->hash == RPMC_SHA256)
        crypto_hash_sha256_final(&state->sha256, digest);
    else
        crypto_hash_sha512_final(&state->sha512, digest);
    free(state);
    return RPMC_OK;
}

static enum rpmc_result verify(void *context, const struct rpmc_public_key *key,
                               const uint8_t *message, size_t size, const uint8_t *signature,
                               size_t signature_size)
{
    (void)context;
    if (key->type != RPMC_ED25519)
        return RPMC_E_CRYPTO;
    const uint8_t *raw = ed25519_bytes(key);
    if (!raw)
        return RPMC_E_BAD_KEY;
    if (signature_size != crypto_sign_BYTES ||
        crypto_sign_verify_detached(signature, message, size, raw) != 0)
        return RPMC_E_BAD_SIGNATURE;
    return RPMC_OK;
}

static enum rpmc_result aead_encrypt(void *context, const struct rpmc_aead *aead,
                                     const uint8_t *plain, size_t size, uint8_t *sealed)
{
    (void)context;
    crypto_aead_chacha20poly1305_ietf_encrypt(sealed, NULL, plain, size, aead->associated,
                                              aead->associated_size, NULL, aead->nonce, aead->key);
    return RPMC_OK;
}

static enum rpmc_result aead_decrypt(void *context, const struct rpmc_aead *aead,
                                     const uint8_t *sealed, size_t size, uint8_t *plain)
{
    (void)context;
    int error = crypto_aead_chacha20poly1305_ietf_decrypt_detached(
        plain, NULL, sealed, size, sealed + size, aead->associated, aead->associated_size,
        aead->nonce, aead->key);
    return error ? RPMC_E_BAD_STATE : RPMC_OK;
}

const struct rpmc_crypto *rpmc_sodium(void)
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
    return sodium_init() < 0 ? NULL : &crypto;
}
