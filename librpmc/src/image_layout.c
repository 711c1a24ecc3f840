/* What an image claims: its header, and the values in its two areas. */
#include "image_format.h"

#define DEPENDENCY_SIZE 12U

/* Room in the unprotected area for several RSA keys with their signatures. */
#define MAX_USEFUL_TLVS 4096U

struct listing {
    enum rpmc_result (*visit)(void *context, const struct rpmc_dependency *dependency);
    void *context;
};

static struct rpmc_version get_version(const uint8_t *bytes)
{
    return (struct rpmc_version){bytes[0], bytes[1], (uint16_t)get_le(bytes + 2, 2),
                                 get_le(bytes + 4, 4)};
}

static const char *explain_magic(uint32_t magic, bool detached)
{
    if (magic == SWAPPED_MAGIC)
        return "the image is big-endian, which is not supported; make it without --endian big";
    if (magic == FIRST_FORMAT_MAGIC)
        return "the image has the format of before MCUboot 1.0; make it with a newer tool";
    if (detached)
        return "the signature file has no MCUboot header; check that it and the firmware are not "
               "swapped";
    if (magic == UINT32_MAX)
        return "there is no MCUboot header, and the first bytes are erased; check the slot and the "
               "offset, or give raw firmware's detached signature";
    return "there is no MCUboot header; sign the firmware, or give its detached signature with it";
}

static enum rpmc_result read_header(struct layout *layout)
{
    const uint8_t *header = layout->header;
    struct rpmc_image_info *info = layout->info;
    struct cursor cursor = {.source = layout->source, .end = layout->source->size};
    enum rpmc_result result = rpmci_take(&cursor, layout->header, HEADER_SIZE);
    if (result != RPMC_OK && result != RPMC_E_BAD_IMAGE)
        return result;
    uint32_t magic = result == RPMC_OK ? get_le(header + HEADER_MAGIC, 4) : 0;
    if (magic != IMAGE_MAGIC)
        return refuse(info, RPMC_E_BAD_IMAGE, explain_magic(magic, info->is_detached));
    info->header_size = get_le(header + HEADER_PADDED_SIZE, 2);
    info->payload_size = get_le(header + HEADER_PAYLOAD_SIZE, 4);
    info->protected_size = get_le(header + HEADER_PROTECTED_SIZE, 2);
    info->flags = get_le(header + HEADER_FLAGS, 4);
    info->version = get_version(header + HEADER_MAJOR);
    layout->protected_offset =
        (uint64_t)info->header_size + (info->is_detached ? 0 : info->payload_size);
    return info->header_size < HEADER_SIZE ? RPMC_E_BAD_IMAGE : RPMC_OK;
}

/* A value that stands twice could be read differently by the bootloader. */
static enum rpmc_result take_once(const struct tlv *tlv, bool *seen, uint8_t *value, size_t size)
{
    if (*seen || tlv->length != size)
        return RPMC_E_BAD_IMAGE;
    *seen = true;
    return rpmci_take(tlv->value, value, size);
}

static bool is_useful(uint16_t type)
{
    return type == TLV_KEY_HASH || type == TLV_FULL_KEY ||
           (type >= TLV_SHA256 && type <= TLV_SHA512) ||
           (type >= TLV_RSA2048 && type <= TLV_PURE) ||
           (type >= TLV_FIRST_WRAPPED_KEY && type <= TLV_LAST_WRAPPED_KEY);
}

static enum rpmc_result visit_unprotected(void *context, const struct tlv *tlv)
{
    static const enum rpmc_hash hashes[] = {RPMC_SHA256, RPMC_SHA384, RPMC_SHA512};
    struct layout *layout = context;
    struct rpmc_image_info *info = layout->info;
    uint64_t so_far = tlv->value->end - rpmci_unprotected(layout).offset;
    if (!is_useful(tlv->type) || so_far - info->stray_size > MAX_USEFUL_TLVS)
        info->stray_size += PAIR + tlv->length;
    if (tlv->type >= TLV_SHA256 && tlv->type <= TLV_SHA512) {
        bool seen = info->hash != 0;
        info->hash = hashes[tlv->type - TLV_SHA256];
        return take_once(tlv, &seen, layout->digest, (size_t)info->hash);
    }
    if (tlv->type == TLV_PURE) {
        uint8_t flag = 0;
        TRY(take_once(tlv, &info->is_pure, &flag, 1));
        return flag == 1 ? RPMC_OK : RPMC_E_BAD_IMAGE;
    }
    if (tlv->type >= TLV_RSA2048 && tlv->type <= TLV_ED25519)
        info->is_signed = true;
    return RPMC_OK;
}

static enum rpmc_result take_counter_or_mark(const struct tlv *tlv, struct rpmc_image_info *info)
{
    uint8_t value[MANIFEST_MARK_SIZE];
    if (tlv->length == sizeof info->security_counter) {
        TRY(take_once(tlv, &info->has_security_counter, value, tlv->length));
        info->security_counter = get_le(value, tlv->length);
        return RPMC_OK;
    }
    if (tlv->length == MANIFEST_MARK_SIZE) {
        TRY(rpmci_take(tlv->value, value, MANIFEST_MARK_SIZE));
        if (memcmp(value, MANIFEST_MARK, MANIFEST_MARK_SIZE) == 0) {
            info->is_manifest = true;
            return RPMC_OK;
        }
    }
    return refuse(info, RPMC_OK,
                  "TLV 50h is not a security counter of 4 bytes; old Mynewt tools put a "
                  "nonce there, so make the image with a newer one");
}

static enum rpmc_result visit_protected(void *context, const struct tlv *tlv)
{
    struct rpmc_image_info *info = context;
    switch (tlv->type) {
    case TLV_SECURITY_COUNTER:
        return take_counter_or_mark(tlv, info);
    case TLV_VENDOR_ID:
        return take_once(tlv, &info->has_vendor_id, info->vendor_id, RPMC_UUID_SIZE);
    case TLV_CLASS_ID:
        return take_once(tlv, &info->has_class_id, info->class_id, RPMC_UUID_SIZE);
    default:
        return RPMC_OK;
    }
}

struct cursor rpmci_unprotected(const struct layout *layout)
{
    return (struct cursor){.source = layout->source,
                           .offset = layout->protected_offset + layout->info->protected_size,
                           .end = layout->source->size};
}

enum rpmc_result rpmci_read_layout(struct layout *layout, const struct rpmc_source *source,
                                   bool detached, struct rpmc_image_info *info)
{
    *layout = (struct layout){.source = source, .info = info};
    memset(info, 0, sizeof *info);
    info->is_detached = detached;
    if (!is_source(source))
        return RPMC_E_ARGUMENT;
    TRY(read_header(layout));
    struct cursor cursor = rpmci_unprotected(layout);
    uint64_t start = cursor.offset;
    enum rpmc_result result = rpmci_walk(&cursor, UNPROTECTED_MAGIC, visit_unprotected, layout);
    if (result == RPMC_OK)
        info->unprotected_size = (uint32_t)(cursor.offset - start);
    if (result == RPMC_OK && !info->hash)
        return refuse(info, RPMC_E_BAD_IMAGE, "the image carries no hash; sign it again");
    if (result != RPMC_E_BAD_IMAGE)
        return result;
    return refuse(info, result,
                  detached ? "the signature file is cut short, damaged, or a whole image; make it "
                             "with --detached"
                           : "the image is cut short, damaged, or only a detached signature; "
                             "fetch it again");
}

static enum rpmc_result walk_protected(const struct layout *layout, struct digester *digester,
                                       tlv_visitor visit, void *context)
{
    uint64_t end = layout->protected_offset + layout->info->protected_size;
    struct cursor cursor = {layout->source, layout->protected_offset, end, digester};
    if (layout->info->protected_size == 0)
        return RPMC_OK;
    TRY(rpmci_walk(&cursor, PROTECTED_MAGIC, visit, context));
    return cursor.offset == end ? RPMC_OK : RPMC_E_BAD_IMAGE;
}

enum rpmc_result rpmci_read_protected(const struct layout *layout, struct digester *digester)
{
    return walk_protected(layout, digester, visit_protected, layout->info);
}

/* A failure is explained as that of a whole image. */
static enum rpmc_result read_whole_or_detached(struct layout *layout,
                                               const struct rpmc_source *source,
                                               struct rpmc_image_info *info)
{
    enum rpmc_result result = rpmci_read_layout(layout, source, false, info);
    const char *problem = info->problem;
    if (result != RPMC_E_BAD_IMAGE)
        return result;
    return rpmci_read_layout(layout, source, true, info) == RPMC_OK ? RPMC_OK
                                                                    : refuse(info, result, problem);
}

enum rpmc_result rpmc_image_inspect(const struct rpmc_source *source, struct rpmc_image_info *info)
{
    struct layout layout;
    TRY(read_whole_or_detached(&layout, source, info));
    return rpmci_read_protected(&layout, NULL);
}

static enum rpmc_result visit_dependencies(void *context, const struct tlv *tlv)
{
    const struct listing *listing = context;
    uint8_t value[DEPENDENCY_SIZE];
    if (tlv->type != TLV_DEPENDENCY)
        return RPMC_OK;
    if (tlv->length != sizeof value)
        return RPMC_E_BAD_IMAGE;
    TRY(rpmci_take(tlv->value, value, sizeof value));
    return listing->visit(listing->context,
                          &(struct rpmc_dependency){value[0], get_version(value + 4)});
}

enum rpmc_result rpmc_image_dependencies(
    const struct rpmc_source *source,
    enum rpmc_result (*visit)(void *context, const struct rpmc_dependency *dependency),
    void *context)
{
    struct layout layout;
    struct rpmc_image_info info;
    if (!visit)
        return RPMC_E_ARGUMENT;
    TRY(read_whole_or_detached(&layout, source, &info));
    return walk_protected(&layout, NULL, visit_dependencies, &(struct listing){visit, context});
}
