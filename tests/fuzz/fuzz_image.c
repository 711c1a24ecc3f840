/* The input's first byte chooses the options, and the rest is the image. */
#include "fake_crypto.h"

#include <rpmc/image.h>

#define CEILING 7U

enum option {
    DETACHED = 1,
    IN_SLOT = 2,
    SMALL_BUFFER = 4,
    ASKS_FOR_IDS = 8,
    HAS_CEILING = 128,
};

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
    const struct rpmc_crypto crypto = fake_crypto(&seen);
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
