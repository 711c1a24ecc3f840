#include "diagnosis.h"

#include "file_kind.h"
#include "manifest_file.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

/* Unsigned firmware may start with blank room for a header, but never with this much. */
#define SAMPLE_SIZE 8192U
#define HEADER_SIZE 32U

struct address_list {
    char text[(MAX_FOUND + 1) * 24];
};

static struct address_list list_images(const struct survey *survey)
{
    struct address_list list = {""};
    for (size_t i = 0; i < survey->image_count; i++) {
        size_t length = strlen(list.text);
        const char *separator = i + 1 == survey->image_count ? " and " : ", ";
        snprintf(list.text + length, sizeof list.text - length, "%s0x%" PRIx64, i ? separator : "",
                 survey->images[i]);
    }
    return list;
}

static struct result name_other_places(const struct image_file *file, const char *option)
{
    struct survey nearby = {0};
    TRY(survey_nearby(file, 0, &nearby));
    if (nearby.image_count == 0)
        return SUCCESS;
    if (nearby.image_count == 1)
        return fail(RPMC_E_BAD_IMAGE,
                    "no image starts at 0x%" PRIx64 ", but one does at 0x%" PRIx64
                    "; if that is the one, give %s 0x%" PRIx64,
                    file->start, nearby.images[0], option, nearby.images[0]);
    return fail(RPMC_E_BAD_IMAGE,
                "no image starts at 0x%" PRIx64 ", but some do at %s; pick one with %s",
                file->start, list_images(&nearby).text, option);
}

/* Fails with a reason why there is no header. Returns RPMC_OK if it finds none to give. */
static struct result explain_missing_header(const struct image_file *file, const char *option)
{
    uint8_t sample[SAMPLE_SIZE];
    size_t size = 0;
    TRY(image_file_sample(file, sample, sizeof sample, &size));
    if (manifest_is_text(sample, size))
        return fail(RPMC_E_BAD_IMAGE, "this is a manifest, not firmware; give it with --manifest");
    const struct file_kind *kind = file_kind_of(sample, size);
    if (kind)
        return fail(RPMC_E_BAD_IMAGE, "this is %s, not an MCUboot image; %s%s", kind->name,
                    kind->remedy,
                    kind->meant != MEANT_NEVER ? ", or give its detached signature" : "");
    TRY(name_other_places(file, option));
    if (file->whole.size == 0)
        return fail(RPMC_E_BAD_IMAGE, "the file is empty; fetch it again");
    if (size == 0)
        return fail(RPMC_E_BAD_IMAGE, "0x%" PRIx64 " is past the end, 0x%" PRIx64 "; check %s",
                    file->start, file->whole.size, option);
    if (blank_length(sample, size) == size)
        return fail(RPMC_E_BAD_IMAGE,
                    "there is no MCUboot header at 0x%" PRIx64 ", only erased bytes (%02Xh); check "
                    "that the image was written, and where",
                    file->start, sample[0]);
    if (size < HEADER_SIZE && memcmp(sample, IMAGE_MAGIC_BYTES, size < 4 ? size : 4) == 0)
        return fail(RPMC_E_BAD_IMAGE, "the image is cut short within its header; fetch it again");
    return SUCCESS;
}

static struct result refuse_several(const struct survey *survey, const char *option)
{
    return fail(RPMC_E_BAD_IMAGE,
                "the file holds more than one image, at %s, and a verdict covers only one; pick it "
                "with %s",
                list_images(survey).text, option);
}

/* If the first of two images is refused, the second may be the one that was meant. */
static struct result name_later_images(const struct image_file *file, const char *option,
                                       const struct rpmc_image_info *info)
{
    struct survey survey = {.image_count = 1, .images = {file->start}};
    TRY(survey_nearby(file, image_file_span(file, info, false).end, &survey));
    return survey.image_count > 1 ? refuse_several(&survey, option) : SUCCESS;
}

struct result diagnose_refusal(const struct image_file *file, const char *option,
                               const struct rpmc_image_info *info, struct result result)
{
    if (file && result.code == RPMC_E_BAD_IMAGE && !info->header_size)
        TRY(explain_missing_header(file, option));
    if (file && rpmc_result_kind_of(result.code) == RPMC_KIND_VERDICT && info->unprotected_size &&
        !file->is_picked && !file->whole.is_slot)
        TRY(name_later_images(file, option, info));
    if (result.code == RPMC_E_ABOVE_CEILING)
        return fail(result.code,
                    "the security counter is %u, and the key that signed it is trusted only up to "
                    "%u; sign it with a key that has a higher ceiling",
                    info->security_counter, info->ceiling);
    return result.code != RPMC_OK && info->problem ? fail(result.code, "%s", info->problem)
                                                   : result;
}

static struct result survey_rest(const struct image_file *file, const char *option,
                                 struct span image, uint64_t signed_end, uint32_t stray_size,
                                 struct survey *survey)
{
    if (file->whole.is_slot)
        return SUCCESS;
    *survey = (struct survey){.image_count = 1,
                              .images = {image.start},
                              .unchecked_bytes = stray_size,
                              .first_unchecked = signed_end};
    TRY(survey_around(file, image, signed_end, survey));
    if (survey->image_count > 1)
        return refuse_several(survey, option);
    if (survey->is_partial && !file->is_picked)
        return fail(RPMC_E_BAD_IMAGE,
                    "too much follows the image to rule out a second one; cut the file to its "
                    "slot, or give %s 0x%" PRIx64,
                    option, image.start);
    return SUCCESS;
}

struct result diagnose_around(const struct image_file *file, const char *option,
                              struct span firmware, struct survey *survey)
{
    return survey_rest(file, option, firmware, firmware.end, 0, survey);
}

struct result diagnose_rest(const struct image_file *file, const char *option,
                            const struct rpmc_image_info *info, bool is_payload,
                            struct survey *survey)
{
    struct span image = image_file_span(file, info, is_payload);
    if (is_payload)
        return diagnose_around(file, option, image, survey);
    return survey_rest(file, option, image, image.end - info->unprotected_size, info->stray_size,
                       survey);
}
