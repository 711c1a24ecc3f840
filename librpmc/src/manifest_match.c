/* Finding the manifest that fits the bytes in a slot. */
#include "image_format.h"

enum rpmc_result rpmci_hash_firmware(const struct rpmc_crypto *crypto,
                                     const struct rpmc_image *firmware, uint64_t size,
                                     uint8_t digest[RPMC_SHA256])
{
    struct digester digester = {
        .crypto = crypto, .buffer = firmware->buffer, .buffer_size = firmware->buffer_size};
    struct cursor bytes = {firmware->data, 0, firmware->data->size, &digester};
    TRY(crypto->hash_begin(crypto->context, RPMC_SHA256, &digester.state));
    return rpmci_end_hash(crypto, digester.state, digest, rpmci_pass(&bytes, size));
}

static bool vouches_for_size(const struct rpmc_manifest *manifest, uint64_t size)
{
    return manifest->info.verified == VERIFIED_ALONE && manifest->firmware_size == size;
}

/* Whether the manifest at `index` is the first verified one of its size. */
static bool has_new_size(const struct rpmc_manifest *manifests, size_t index)
{
    size_t first = 0;
    while (first <= index && !vouches_for_size(&manifests[first], manifests[index].firmware_size))
        first++;
    return first == index;
}

/* In a file, bytes after the firmware would be installed with it, unsigned. */
static bool can_hold(const struct rpmc_source *source, uint64_t size)
{
    return source->is_slot ? source->size >= size : source->size == size;
}

static bool is_better(const struct rpmc_manifest *manifest, const struct rpmc_manifest *best)
{
    if (!best)
        return true;
    if (manifest->info.security_counter != best->info.security_counter)
        return manifest->info.security_counter > best->info.security_counter;
    return manifest->firmware_size > best->firmware_size;
}

/* The mark and the flag said what the manifest is, and do not hold for the firmware. */
static void describe_firmware(const struct rpmc_manifest *manifest, struct rpmc_image_info *info)
{
    *info = manifest->info;
    info->is_manifest = false;
    info->flags &= ~(uint32_t)RPMC_IMAGE_NON_BOOTABLE;
    info->is_detached = true;
    info->payload_size =
        manifest->firmware_size < UINT32_MAX ? (uint32_t)manifest->firmware_size : UINT32_MAX;
    info->verified = VERIFIED;
}

enum rpmc_result rpmc_manifest_match(const struct rpmc_crypto *crypto,
                                     const struct rpmc_manifest *manifests, size_t count,
                                     const struct rpmc_image *slot, size_t *index,
                                     struct rpmc_image_info *info)
{
    const struct rpmc_manifest *best = NULL;
    memset(info, 0, sizeof *info);
    if (!has_image_crypto(crypto) || !is_image(slot) || slot->signature || (count && !manifests))
        return RPMC_E_ARGUMENT;
    for (size_t first = 0; first < count; first++) {
        uint8_t digest[RPMC_SHA256];
        uint64_t size = manifests[first].firmware_size;
        if (!can_hold(slot->data, size) || !has_new_size(manifests, first))
            continue;
        TRY(rpmci_hash_firmware(crypto, slot, size, digest));
        for (size_t i = first; i < count; i++)
            if (vouches_for_size(&manifests[i], size) && is_better(&manifests[i], best) &&
                rpmc_equal(digest, manifests[i].firmware_digest, sizeof digest))
                best = &manifests[i];
    }
    if (!best)
        return refuse(info, RPMC_E_BAD_SIGNATURE,
                      "no trusted manifest describes this firmware; check that all of it was "
                      "written, and that the manifest is its own");
    *index = (size_t)(best - manifests);
    describe_firmware(best, info);
    return RPMC_OK;
}
