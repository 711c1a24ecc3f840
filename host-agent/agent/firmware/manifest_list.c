#include "manifest_list.h"

#include "diagnosis.h"
#include "manifest_file.h"

#include <rpmc/openssl.h>

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#define HASH_BUFFER 65536U

static struct result verify_line(const uint8_t *line, size_t length, const struct rpmc_trust *trust,
                                 struct rpmc_manifest *manifest)
{
    struct manifest_bytes decoded;
    TRY(manifest_decode(line, length, &decoded, manifest));
    const struct rpmc_source source = rpmc_source_memory(decoded.bytes, decoded.size);
    enum rpmc_result code = rpmc_manifest_verify(rpmc_openssl(), &source, trust, manifest);
    return diagnose_refusal(NULL, NULL, &manifest->info, from_rpmc(code));
}

static void add_line(struct manifest_list *list, const uint8_t *line, size_t length,
                     const struct rpmc_trust *trust)
{
    struct rpmc_manifest manifest = {0};
    struct result result = verify_line(line, length, trust, &manifest);
    if (result.code == RPMC_OK)
        list->items[list->count] = manifest;
    else if (list->refused_count++ == 0)
        list->first_refusal = result;
    list->count++;
}

struct result manifest_list_verify(struct manifest_list *list, const struct image_file *file,
                                   const struct rpmc_trust *trust)
{
    uint8_t line[MAX_MANIFEST_TEXT + sizeof "\r\n"];
    for (struct span rest = {0, file->whole.size}; span_size(rest);) {
        size_t size = span_size(rest) < sizeof line ? (size_t)span_size(rest) : sizeof line;
        TRY(image_file_read(file, rest.start, line, size));
        const uint8_t *end = memchr(line, '\n', size);
        if (list->count == MAX_MANIFESTS || (!end && size == sizeof line))
            return fail(RPMC_E_ARGUMENT,
                        "the list of manifests is too large; send at most %u lines, each with one "
                        "manifest in Base64",
                        MAX_MANIFESTS);
        size_t length = end ? (size_t)(end - line) : size;
        add_line(list, line, length, trust);
        rest.start += length + 1;
    }
    return SUCCESS;
}

struct result manifest_list_check_alone(const struct manifest_list *list)
{
    if (list->count != 1)
        return fail(RPMC_E_ARGUMENT,
                    "without firmware only one manifest can be judged, and there are %zu; send one",
                    list->count);
    return list->first_refusal;
}

/* For a list of one manifest, which is trusted. */
static struct result check_size(const struct rpmc_manifest *manifest,
                                const struct rpmc_source *firmware)
{
    if (firmware->size == manifest->firmware_size ||
        (firmware->is_slot && firmware->size > manifest->firmware_size))
        return SUCCESS;
    return fail(RPMC_E_BAD_SIGNATURE,
                "the manifest describes firmware of %" PRIu64 " bytes, and there are %" PRIu64
                "; check that all of it was written, and that the manifest is its own",
                manifest->firmware_size, firmware->size);
}

static struct result explain_misfit(const struct manifest_list *list,
                                    const struct rpmc_source *firmware,
                                    const struct rpmc_image_info *info)
{
    if (list->count == 0)
        return fail(RPMC_E_BAD_SIGNATURE,
                    "there is no manifest to check this firmware against; supply its own");
    if (list->count == 1) {
        TRY(list->first_refusal);
        TRY(check_size(&list->items[0], firmware));
    }
    if (list->refused_count == 0)
        return diagnose_refusal(NULL, NULL, info, from_rpmc(RPMC_E_BAD_SIGNATURE));
    return fail(RPMC_E_BAD_SIGNATURE,
                "no trusted manifest describes this firmware, and %zu of the %zu were refused, the "
                "first with %s: %s",
                list->refused_count, list->count, rpmc_result_name(list->first_refusal.code),
                list->first_refusal.message.text);
}

struct result manifest_list_match(const struct manifest_list *list,
                                  const struct image_file *firmware, size_t *index,
                                  struct rpmc_image_info *info)
{
    const struct rpmc_image slot = {.struct_size = sizeof slot,
                                    .data = &firmware->source,
                                    .buffer = allocate(HASH_BUFFER),
                                    .buffer_size = HASH_BUFFER};
    enum rpmc_result code =
        rpmc_manifest_match(rpmc_openssl(), list->items, list->count, &slot, index, info);
    free(slot.buffer);
    return code == RPMC_E_BAD_SIGNATURE ? explain_misfit(list, &firmware->source, info)
                                        : image_file_result(firmware, code);
}
