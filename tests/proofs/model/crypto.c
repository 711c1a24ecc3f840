/* Cryptography that vouches for nothing: any digest can come out, and any signature can pass. */
#include "world.h"

static size_t digest_size;

/* A callback that fails need not have written anything. */
static enum rpmc_result give(uint8_t *bytes, size_t size)
{
    if (any_bool())
        return RPMC_E_CRYPTO;
    fill(bytes, size);
    return any_bool() ? RPMC_OK : RPMC_E_CRYPTO;
}

static enum rpmc_result hmac(void *context, const struct rpmc_key *key, const uint8_t *message,
                             size_t size, uint8_t mac[RPMC_KEY_SIZE])
{
    (void)context;
    if (!key->handle)
        inspect(key->bytes, RPMC_KEY_SIZE);
    inspect(message, size);
    return give(mac, RPMC_KEY_SIZE);
}

static enum rpmc_result random_bytes(void *context, uint8_t *bytes, size_t size)
{
    (void)context;
    return give(bytes, size);
}

static enum rpmc_result hash_begin(void *context, enum rpmc_hash hash, void **state)
{
    *state = context;
    digest_size = (size_t)hash;
    return any_result();
}

static enum rpmc_result hash_update(void *context, void *state, const uint8_t *data, size_t size)
{
    (void)context;
    (void)state;
    inspect(data, size);
    return any_result();
}

static enum rpmc_result hash_end(void *context, void *state, uint8_t *digest)
{
    (void)context;
    (void)state;
    return give(digest, digest_size);
}

static enum rpmc_result verify(void *context, const struct rpmc_public_key *key,
                               const uint8_t *message, size_t size, const uint8_t *signature,
                               size_t signature_size)
{
    (void)context;
    inspect(key->der, key->size);
    inspect(message, size);
    inspect(signature, signature_size);
    return any_result();
}

static enum rpmc_result encrypt(void *context, const struct rpmc_aead *aead, const uint8_t *plain,
                                size_t size, uint8_t *sealed)
{
    (void)context;
    inspect(aead->associated, aead->associated_size);
    inspect(plain, size);
    return give(sealed, size + RPMC_AEAD_TAG_SIZE);
}

static enum rpmc_result decrypt(void *context, const struct rpmc_aead *aead, const uint8_t *sealed,
                                size_t size, uint8_t *plain)
{
    (void)context;
    inspect(aead->associated, aead->associated_size);
    inspect(sealed, size + RPMC_AEAD_TAG_SIZE);
    fill(plain, size);
    return any_result();
}

const struct rpmc_crypto any_crypto = {.struct_size = sizeof any_crypto,
                                       .hmac = hmac,
                                       .random = random_bytes,
                                       .hash_begin = hash_begin,
                                       .hash_update = hash_update,
                                       .hash_end = hash_end,
                                       .verify = verify,
                                       .encrypt = encrypt,
                                       .decrypt = decrypt};

struct rpmc_key any_key(void)
{
    static uint8_t bytes[RPMC_KEY_SIZE];
    fill(bytes, sizeof bytes);
    return (struct rpmc_key){bytes, any_u32(), any_bool() ? bytes : NULL};
}

struct rpmc_target any_target(void)
{
    return (struct rpmc_target){&any_crypto, any_key(), (uint8_t)any_u32(), (uint8_t)any_u32()};
}
