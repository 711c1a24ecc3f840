#include "slot.h"

#include "agent/firmware/diagnosis.h"
#include "agent/firmware/manifest_list.h"

#include <flashio/array.h>

#include <stdlib.h>

#define STREAM_BUFFER (64 * KIB)

/* For that buffer, for reading two files past the page cache, and for searching one. */
#define ORDINARY_SHARE (1536 * KIB)

/* What verifying holds open. */
struct reading {
    struct agent *agent;
    struct image_file data;
    struct image_file signature; /* or the list of manifests */
    size_t share;                /* of the budget */
    size_t needed;               /* by what has been found so far */
};

/* Fails if the share lacks `size` more bytes. slot_verify then starts over with a larger one. */
static struct result use_memory(void *context, size_t size)
{
    struct reading *reading = context;
    reading->needed += size;
    return from_rpmc(reading->needed <= reading->share ? RPMC_OK : RPMC_E_BUSY);
}

/* Takes a turn for each piece, so that a long image does not keep other clients off the chip. */
static enum rpmc_result read_flash(const struct rpmc_source *source, uint64_t offset, uint8_t *data,
                                   size_t length)
{
    struct reading *reading = (struct reading *)source->context;
    struct agent *agent = reading->agent;
    struct result result = agent_acquire(agent);
    THEN(result, from_flash(flashio_read(&agent->device.chip, (uint32_t)offset, data, length)));
    return to_library(&reading->data.medium.failure, agent_release(agent, result));
}

static struct result open_flash(struct reading *reading, uint32_t offset)
{
    const struct flashio_chip *chip = &reading->agent->device.chip;
    struct result result = agent_acquire(reading->agent);
    THEN(result, from_flash(flashio_check_range(chip, offset, 1)));
    reading->data.whole = rpmc_source_flash(chip, 0);
    reading->data.whole.read = read_flash;
    reading->data.whole.context = reading;
    return agent_release(reading->agent, result);
}

static struct result open_slot(struct reading *reading, const struct slot *slot, unsigned flags)
{
    bool detached = slot->signature_fd >= 0;
    bool is_raw = detached || slot->manifests_fd >= 0;
    reading->data.use_memory = reading->signature.use_memory = use_memory;
    reading->data.context = reading->signature.context = reading;
    if (slot->in_flash)
        TRY(open_flash(reading, slot->offset));
    else
        TRY(image_file_open(&reading->data, slot->fd, flags | (is_raw ? IMAGE_FILE_RAW : 0)));
    if (slot->in_flash || slot->has_image_offset)
        image_file_pick(&reading->data, slot->offset);
    if (slot->has_image_offset) /* bytes after a raw payload then give only a warning */
        reading->data.source.is_slot = true;
    struct result result =
        detached ? image_file_open(&reading->signature, slot->signature_fd, flags) : SUCCESS;
    return result.code == RPMC_OK ? SUCCESS
                                  : fail(result.code, "the signature: %s", result.message.text);
}

static const char *offset_option(const struct slot *slot, enum slot_role role)
{
    if (role == SLOT_FALLBACK)
        return slot->in_flash ? "--fallback-offset" : "--fallback-image-offset";
    return slot->in_flash ? "--flash-offset" : "--image-offset";
}

static struct result verify_with_buffer(const struct reading *reading, const struct policy *policy,
                                        bool detached, size_t size, struct rpmc_image_info *info)
{
    struct rpmc_image image = {.struct_size = sizeof image,
                               .data = &reading->data.source,
                               .signature = detached ? &reading->signature.source : NULL,
                               .buffer = allocate(size),
                               .buffer_size = size};
    enum rpmc_result code = rpmc_image_verify(rpmc_openssl(), &image, &policy->trust, info);
    free(image.buffer);
    return image_file_result(
        reading->signature.medium.failure.code ? &reading->signature : &reading->data, code);
}

static struct result verify(struct reading *reading, const struct policy *policy, bool detached,
                            const char *option, struct slot_findings *found)
{
    const struct image_file *data = &reading->data;
    struct rpmc_image_info *info = &found->info;
    struct result result = verify_with_buffer(reading, policy, detached, STREAM_BUFFER, info);
    uint64_t size = (uint64_t)info->header_size + info->payload_size + info->protected_size;
    if (result.code == RPMC_E_BAD_IMAGE && info->is_pure && size > STREAM_BUFFER &&
        size <= MAX_PURE_IMAGE) {
        TRY(use_memory(reading, (size_t)size));
        result = verify_with_buffer(reading, policy, detached, (size_t)size, info);
    }
    if (result.code == RPMC_OK)
        return diagnose_rest(data, option, &found->info, detached, &found->survey);
    return diagnose_refusal(detached ? NULL : data, option, &found->info, result);
}

/* Returns the bytes of the slot that the verdict is about. */
static struct span signed_span(const struct reading *reading, const struct slot *slot,
                               const struct slot_findings *found)
{
    const struct image_file *data = &reading->data;
    if (slot->manifests_fd >= 0)
        return (struct span){data->start, data->start + found->manifest.firmware_size};
    return image_file_span(data, &found->info, slot->signature_fd >= 0);
}

static struct result take_manifest(const struct reading *reading, const struct manifest_list *list,
                                   const struct slot *slot, const char *option,
                                   struct slot_findings *found)
{
    if (!slot_has_firmware(slot)) {
        found->manifest = list->items[0];
        found->info = found->manifest.info;
        return manifest_list_check_alone(list);
    }
    TRY(manifest_list_match(list, &reading->data, &found->manifest_index, &found->info));
    found->manifest = list->items[found->manifest_index];
    return diagnose_around(&reading->data, option, signed_span(reading, slot, found),
                           &found->survey);
}

static struct result verify_by_manifest(struct reading *reading, const struct policy *policy,
                                        const struct slot *slot, const char *option,
                                        struct slot_findings *found)
{
    struct result result = image_file_open(&reading->signature, slot->manifests_fd, IMAGE_FILE_RAW);
    if (result.code != RPMC_OK)
        return fail(result.code, "the manifests: %s", result.message.text);
    struct manifest_list *list = allocate(sizeof *list);
    result = manifest_list_verify(list, &reading->signature, &policy->trust);
    THEN(result, take_manifest(reading, list, slot, option, found));
    free(list);
    return result;
}

static struct result open_and_verify(struct reading *reading, const struct policy *policy,
                                     const struct slot *slot, enum slot_role role,
                                     struct slot_findings *found)
{
    const char *option = offset_option(slot, role);
    unsigned flags = role == SLOT_TO_CHECK ? 0 : IMAGE_FILE_UNCACHED;
    struct result result = slot_has_firmware(slot) ? open_slot(reading, slot, flags) : SUCCESS;
    THEN(result, slot->manifests_fd >= 0
                     ? verify_by_manifest(reading, policy, slot, option, found)
                     : verify(reading, policy, slot->signature_fd >= 0, option, found));
    struct span span = signed_span(reading, slot, found);
    if (result.code != RPMC_OK)
        *found = (struct slot_findings){0};
    else if (role != SLOT_TO_CHECK && slot->in_flash)
        place_add_flash(&found->place, reading->agent->device.spec, span);
    else if (role != SLOT_TO_CHECK)
        place_add_descriptor(&found->place, slot->fd, span);
    image_file_close(&reading->data);
    image_file_close(&reading->signature);
    return result;
}

/* Only the files show how much memory they need. A call gives its share back before it waits for a
 * larger one, since two calls could otherwise wait for each other. */
struct result slot_verify(struct agent *agent, enum rank rank, const struct policy *policy,
                          const struct slot *slot, enum slot_role role, struct slot_findings *found)
{
    size_t least = ORDINARY_SHARE + (slot->manifests_fd >= 0 ? sizeof(struct manifest_list) : 0);
    for (size_t share = least;;) {
        struct reading reading = {.agent = agent, .share = share, .needed = least};
        TRY(budget_take(&agent->budget, rank, share));
        struct result result = open_and_verify(&reading, policy, slot, role, found);
        budget_give(&agent->budget, share);
        if (reading.needed <= share)
            return result;
        share = reading.needed;
    }
}
