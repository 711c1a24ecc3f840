/* No fuzzer gets past a real hash, so here every digest is zeros, and a signature is good if its
 * last byte is even. */
#ifndef TESTS_FUZZ_FAKE_CRYPTO_H
#define TESTS_FUZZ_FAKE_CRYPTO_H

#include "fuzz.h"

#include <rpmc/crypto.h>

struct observed {
    size_t digest_size;
    uint64_t hashed;
    uint64_t first_hashed; /* by the first hash, which is the image's */
    unsigned begun, ended;
    bool signature_was_good;
};

static inline enum rpmc_result hash_begin(void *context, enum rpmc_hash hash, void **state)
{
    struct observed *seen = context;
    REQUIRE(seen->begun++ == seen->ended);
    seen->digest_size = (size_t)hash;
    seen->hashed = 0;
    *state = seen;
    return RPMC_OK;
}

static inline enum rpmc_result hash_update(void *context, void *state, const uint8_t *data,
                                           size_t size)
{
    struct observed *seen = context;
    struct blob copy = blob_of(data, size); /* lets ASan check the range */
    REQUIRE(state == seen);
    seen->hashed += size;
    blob_free(&copy);
    return RPMC_OK;
}

static inline enum rpmc_result hash_end(void *context, void *state, uint8_t *digest)
{
    struct observed *seen = context;
    REQUIRE(state == seen);
    if (seen->ended++ == 0)
        seen->first_hashed = seen->hashed;
    memset(digest, 0, seen->digest_size);
    return RPMC_OK;
}

static inline enum rpmc_result verify(void *context, const struct rpmc_public_key *key,
                                      const uint8_t *message, size_t size, const uint8_t *signature,
                                      size_t signature_size)
{
    struct observed *seen = context;
    REQUIRE(key && size > 0 && signature_size > 0);
    struct blob copy = blob_of(message, size);
    blob_free(&copy);
    if (signature[signature_size - 1] % 2)
        return RPMC_E_BAD_SIGNATURE;
    seen->signature_was_good = true;
    return RPMC_OK;
}

static inline struct rpmc_crypto fake_crypto(struct observed *seen)
{
    return (struct rpmc_crypto){.struct_size = sizeof(struct rpmc_crypto),
                                .context = seen,
                                .hash_begin = hash_begin,
                                .hash_update = hash_update,
                                .hash_end = hash_end,
                                .verify = verify};
}

#endif
