/* No fuzzer gets past a real hash, so here every digest is zeros, and a signature is good if its
 * last byte is even. The input's first byte chooses the options, and the rest is the image. */
#include "fuzz.h"

#include <rpmc/image.h>

#define CEILING 7U

enum option {
    DETACHED = 1,
    IN_SLOT = 2,
    SMALL_BUFFER = 4,
    ASKS_FOR_IDS = 8,
    HAS_CEILING = 128,
};

struct observed {
    size_t digest_size;
    uint64_t hashed;
    uint64_t first_hashed; /* by the first hash, which is the image's */
    unsigned begun, ended;
    bool signature_was_good;
};

static enum rpmc_result hash_begin(void *context, enum rpmc_hash hash, void **state)
{
    struct observed *seen = context;
    REQUIRE(seen->begun++ == seen->ended);
    seen->digest_size = (size_t)hash;
    seen->hashed = 0;
    *state = seen;
    return RPMC_OK;
}

static enum rpmc_result hash_update(void *context, void *state, const uint8_t *data, size_t size)
{
    struct observed *seen = context;
    struct blob copy = blob_of(data, size); /* lets ASan check the range */
    REQUIRE(state == seen);
    seen->hashed += size;
    blob_free(&copy);
    return RPMC_OK;
}

static enum rpmc_result hash_end(void *context, void *state, uint8_t *digest)
{
    struct observed *seen = context;
    REQUIRE(state == seen);
    if (seen->ended++ == 0)
        seen->first_hashed = seen->hashed;
    memset(digest, 0, seen->digest_size);
    return RPMC_OK;
}

static enum rpmc_result verify(void *context, const struct rpmc_public_key *key,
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

static enum rpmc_result count_dependency(void *count, const struct rpmc_dependency *dependency)
{
    REQUIRE(dependency);
    ++*(size_t *)count;
    return RPMC_OK;
}

static void check_accepted(const struct rpmc_image_info *info, const struct observed *seen,
                           const struct rpmc_source *source)
{
    struct rpmc_image_info claimed;
    REQUIRE(seen->signature_was_good && info->has_security_counter);
    REQUIRE(seen->first_hashed >= (uint64_t)info->header_size + info->payload_size + 12);
    REQUIRE(rpmc_image_inspect(source, &claimed) == RPMC_OK);
    REQUIRE(!info->problem && !claimed.problem && !info->is_encrypted);
    REQUIRE(claimed.flags == info->flags && claimed.unprotected_size == info->unprotected_size);
    REQUIRE(claimed.security_counter == info->security_counter && !claimed.verified);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const uint8_t zeros[64];
    static uint8_t buffer[4096];
    if (size == 0)
        return 0;
    unsigned options = data[0];
    struct observed seen = {0};
    struct rpmc_image_info info;
    struct rpmc_source source = rpmc_source_memory(data + 1, size - 1);
    struct rpmc_source payload = rpmc_source_memory(zeros, sizeof zeros);
    source.is_slot = payload.is_slot = options & IN_SLOT;
    size_t room = (options & SMALL_BUFFER) ? RPMC_MIN_BUFFER : sizeof buffer;
    const uint8_t *id = (options & ASKS_FOR_IDS) ? zeros : NULL;
    const struct rpmc_public_key key = {(enum rpmc_key_type)(1 + (options >> 4) % 5), zeros, 44};
    const uint32_t ceiling = (options & HAS_CEILING) ? CEILING : RPMC_NO_CEILING;
    const struct rpmc_trust trust = {sizeof trust, &key, 1, id, id, &ceiling};
    const struct rpmc_crypto crypto = {sizeof crypto, &seen,       NULL,     NULL,
                                       hash_begin,    hash_update, hash_end, verify};
    const struct rpmc_image image = {sizeof image, (options & DETACHED) ? &payload : &source,
                                     (options & DETACHED) ? &source : NULL,
                                     buffer + sizeof buffer - room, room};

    enum rpmc_result result = rpmc_image_verify(&crypto, &image, &trust, &info);
    REQUIRE(seen.begun == seen.ended);
    REQUIRE((result == RPMC_OK) == (info.verified != 0));
    REQUIRE(result != RPMC_OK || info.security_counter <= ceiling);
    if (result == RPMC_OK)
        check_accepted(&info, &seen, &source);
    else
        rpmc_image_inspect(&source, &info);
    size_t dependencies = 0;
    rpmc_image_dependencies(&source, count_dependency, &dependencies);
    REQUIRE(dependencies <= size / 16);
    return 0;
}
