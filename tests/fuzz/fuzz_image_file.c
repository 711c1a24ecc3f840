/* The input's first byte is an offset to pick, unless it is 0. The rest is a firmware file. */
#include "agent/firmware/diagnosis.h"
#include "agent/firmware/file_kind.h"
#include "fuzz.h"

#include <sys/mman.h>

static uint8_t byte_at(const struct image_file *file, uint64_t address)
{
    uint8_t byte = 0;
    REQUIRE(file->whole.read(&file->whole, address, &byte, 1) == RPMC_OK);
    return byte;
}

/* Outside the image, only blank bytes and one trailer can pass unreported, and the trailer has 21
 * bytes above 3. */
static void check_survey(const struct image_file *file, struct span image,
                         const struct survey *survey)
{
    const struct span all = {0, file->whole.size};
    size_t count = file->hex.count;
    uint64_t outside = 0;
    uint64_t telling = 0;
    for (size_t i = 0; i < count || i == 0; i++) {
        struct span span = count ? file->hex.pieces[i].span : all;
        for (uint64_t at = span.start; at < span.end; at++) {
            if (at >= image.start && at < image.end)
                continue;
            outside++;
            telling += byte_at(file, at) > 3 && byte_at(file, at) != 0xff;
        }
    }
    REQUIRE(survey->unchecked_bytes <= outside && survey->unchecked_bytes + 21 >= telling);
    for (size_t i = 0; i < survey->image_count; i++)
        REQUIRE(byte_at(file, survey->images[i]) == (uint8_t)IMAGE_MAGIC_BYTES[0]);
}

static void examine(const struct image_file *file)
{
    struct rpmc_image_info info;
    struct survey survey = {0};
    enum rpmc_result result = rpmc_image_inspect(&file->source, &info);
    REQUIRE(diagnose_refusal(file, "--image-offset", &info, from_rpmc(result)).code == result);
    if (result != RPMC_OK)
        return;
    result = diagnose_rest(file, "--image-offset", &info, false, &survey).code;
    REQUIRE(result == RPMC_E_BAD_IMAGE || (result == RPMC_OK && survey.image_count == 1));
    REQUIRE(info.stray_size < info.unprotected_size && info.stray_size <= survey.unchecked_bytes);
    survey.unchecked_bytes -= info.stray_size;
    check_survey(file, image_file_span(file, &info, false), &survey);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct image_file file = {0};
    if (size == 0)
        return 0;
    int fd = memfd_create("firmware", 0);
    REQUIRE(write(fd, data + 1, size - 1) == (ssize_t)size - 1);
    if (image_file_open(&file, fd, 0).code == RPMC_OK) {
        if (data[0])
            image_file_pick(&file, data[0]);
        examine(&file);
    }
    image_file_close(&file);
    close(fd);
    return 0;
}
