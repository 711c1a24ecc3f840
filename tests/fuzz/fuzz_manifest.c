/* The input's first byte is the key's ceiling, and the rest is the manifest. */
#include "fake_crypto.h"

#include <rpmc/manifest.h>

static const uint8_t zeros[64];
static uint8_t buffer[RPMC_MAX_MANIFEST];

static void check_accepted(const struct rpmc_manifest *manifest, const struct rpmc_source *source)
{
    struct rpmc_manifest claimed;
    REQUIRE(manifest->info.is_manifest && (manifest->info.flags & RPMC_IMAGE_NON_BOOTABLE));
    REQUIRE(manifest->info.has_security_counter && !manifest->info.problem);
    REQUIRE(manifest->firmware_size > 0 && source->size <= RPMC_MAX_MANIFEST);
    REQUIRE(rpmc_manifest_inspect(source, &claimed) == RPMC_OK && !claimed.info.verified);
    REQUIRE(claimed.firmware_size == manifest->firmware_size);
    REQUIRE(memcmp(claimed.firmware_digest, manifest->firmware_digest, RPMC_SHA256) == 0);
}

static void check_matching(const struct rpmc_manifest *manifest, bool is_accepted)
{
    struct observed seen = {0};
    struct rpmc_image_info info;
    size_t index = 0;
    struct rpmc_source data = rpmc_source_memory(zeros, sizeof zeros);
    data.is_slot = true;
    const struct rpmc_crypto crypto = fake_crypto(&seen);
    const struct rpmc_image slot = {sizeof slot, &data, NULL, buffer, sizeof buffer};
    bool fits = is_accepted && manifest->firmware_size <= sizeof zeros &&
                memcmp(manifest->firmware_digest, zeros, RPMC_SHA256) == 0;
    REQUIRE((rpmc_manifest_match(&crypto, manifest, 1, &slot, &index, &info) == RPMC_OK) == fits);
    REQUIRE((info.verified != 0) == fits && (!fits || seen.hashed == manifest->firmware_size));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size == 0)
        return 0;
    struct observed seen = {0};
    struct rpmc_manifest manifest;
    struct rpmc_image_info info;
    const uint32_t ceiling = data[0];
    const struct rpmc_source source = rpmc_source_memory(data + 1, size - 1);
    const struct rpmc_public_key key = {RPMC_ED25519, zeros, 44};
    const struct rpmc_trust trust = {sizeof trust, &key, 1, NULL, NULL, &ceiling};
    const struct rpmc_crypto crypto = fake_crypto(&seen);
    const struct rpmc_image image = {sizeof image, &source, NULL, buffer, sizeof buffer};

    bool is_accepted = rpmc_manifest_verify(&crypto, &source, &trust, &manifest) == RPMC_OK;
    REQUIRE(seen.begun == seen.ended && is_accepted == (manifest.info.verified != 0));
    if (is_accepted) {
        REQUIRE(seen.signature_was_good && manifest.info.security_counter <= ceiling);
        REQUIRE(rpmc_image_verify(&crypto, &image, &trust, &info) == RPMC_E_BAD_IMAGE);
        check_accepted(&manifest, &source);
    }
    check_matching(&manifest, is_accepted);
    return 0;
}
