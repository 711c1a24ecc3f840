/* Reading a manifest, and judging it alone. */
#include "image_format.h"

#define DAMAGED "the manifest is cut short or damaged; fetch it again"

/* Reads the payload of the image in `source`, which `manifest->info` describes. */
static enum rpmc_result read_statement(const struct rpmc_source *source,
                                       struct rpmc_manifest *manifest)
{
    struct rpmc_image_info *info = &manifest->info;
    uint8_t statement[STATEMENT_SIZE];
    struct cursor payload = {.source = source, .offset = info->header_size, .end = source->size};
    if (!info->is_manifest)
        return refuse(info, RPMC_E_BAD_IMAGE,
                      "this is firmware or its signature, and no manifest; make one with "
                      "--manifest");
    if (info->is_detached || !(info->flags & RPMC_IMAGE_NON_BOOTABLE) || info->problem)
        return refuse(info, RPMC_E_BAD_IMAGE, DAMAGED);
    TRY(rpmci_take(&payload, statement, STATEMENT_SIZE_LOW));
    if (get_le(statement + STATEMENT_FORMAT, 4) != MANIFEST_FORMAT)
        return refuse(info, RPMC_E_BAD_IMAGE,
                      "the manifest has a format that this release does not know; update librpmc");
    if (info->payload_size != STATEMENT_SIZE)
        return refuse(info, RPMC_E_BAD_IMAGE, DAMAGED);
    TRY(rpmci_take(&payload, statement + STATEMENT_SIZE_LOW, STATEMENT_SIZE - STATEMENT_SIZE_LOW));
    manifest->firmware_size = (uint64_t)get_le(statement + STATEMENT_SIZE_HIGH, 4) << 32 |
                              get_le(statement + STATEMENT_SIZE_LOW, 4);
    memcpy(manifest->firmware_digest, statement + STATEMENT_DIGEST, RPMC_SHA256);
    /* Firmware of no bytes would fit every slot. */
    return manifest->firmware_size ? RPMC_OK : refuse(info, RPMC_E_BAD_IMAGE, DAMAGED);
}

enum rpmc_result rpmc_manifest_inspect(const struct rpmc_source *source,
                                       struct rpmc_manifest *manifest)
{
    struct rpmc_image_info *info = &manifest->info;
    memset(manifest, 0, sizeof *manifest);
    enum rpmc_result result = rpmc_image_inspect(source, info);
    if (result == RPMC_E_BAD_IMAGE)
        return refuse(info, result,
                      "this is no manifest, or one that is cut short; check the file, or fetch "
                      "it again");
    TRY(result);
    TRY(read_statement(source, manifest));
    uint32_t signed_size = info->header_size + STATEMENT_SIZE + info->protected_size;
    uint32_t size = signed_size + info->unprotected_size;
    if (signed_size > RPMC_MIN_BUFFER || size > RPMC_MAX_MANIFEST)
        return refuse(info, RPMC_E_BAD_IMAGE, "the manifest is too large; sign it again");
    if (!source->is_slot && source->size != size)
        return refuse(info, RPMC_E_BAD_IMAGE, "other bytes follow the manifest; fetch it again");
    return RPMC_OK;
}

enum rpmc_result rpmc_manifest_verify(const struct rpmc_crypto *crypto,
                                      const struct rpmc_source *source,
                                      const struct rpmc_trust *trust,
                                      struct rpmc_manifest *manifest)
{
    uint8_t signed_bytes[RPMC_MIN_BUFFER];
    const struct rpmc_image image = {sizeof image, source, NULL, signed_bytes, sizeof signed_bytes};
    TRY(rpmc_manifest_inspect(source, manifest)); /* refuses firmware without reading it */
    TRY(rpmci_verify(crypto, &image, trust, true, &manifest->info));
    /* The source may have changed meanwhile, so only the copy that was hashed is believed. */
    const struct rpmc_source hashed = rpmc_source_memory(signed_bytes, sizeof signed_bytes);
    TRY(read_statement(&hashed, manifest));
    manifest->info.verified = VERIFIED_ALONE;
    return RPMC_OK;
}
