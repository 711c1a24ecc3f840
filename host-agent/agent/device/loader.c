#include "loader.h"

#include "agent/firmware/survey.h"

#include <flashio/array.h>
#include <flashio/protect.h>

#include <string.h>

static struct result fill_images(struct hex_file *hex)
{
    struct image_file file = {.whole = hex_file_source(hex), .hex = *hex};
    struct survey survey = {0};
    TRY(survey_nearby(&file, 0, &survey));
    for (size_t i = 0; i < survey.image_count; i++) {
        struct rpmc_image_info info;
        image_file_pick(&file, survey.images[i]);
        if (rpmc_image_inspect(&file.source, &info) == RPMC_OK)
            hex_file_fill(hex, image_file_span(&file, &info, false));
    }
    return SUCCESS;
}

/* Returns the addresses from piece `*next` on that leave no whole sector out, so that each sector
 * is erased at most once, and none that the file has nothing for. */
static struct span next_group(const struct loading *loading, size_t *next)
{
    const struct hex_file *hex = loading->hex;
    struct span group = hex->pieces[(*next)++].span;
    while (*next < hex->count &&
           hex->pieces[*next].span.start - group.end < loading->chip->erase[0].size)
        group.end = hex->pieces[(*next)++].span.end;
    return group;
}

/* Reads what the chip holds at those addresses of the file. */
static struct result read_under(const struct loading *loading, struct span span, uint8_t *data)
{
    return from_flash(flashio_read(loading->chip, (uint32_t)span.start + loading->shift, data,
                                   (size_t)span_size(span)));
}

/* Each group is a write of its own, so a later one's protection must be known before the first. */
static struct result check_protection(const struct loading *loading, const struct piece *piece)
{
    const struct flashio_chip *chip = loading->chip;
    uint8_t held[4096]; /* no part protects less */
    for (struct span left = piece->span; chip->part && span_size(left);) {
        uint32_t address = (uint32_t)left.start + loading->shift;
        struct span part = {left.start, left.start + sizeof held - address % sizeof held};
        part = span_common(part, left);
        uint32_t size = (uint32_t)span_size(part);
        bool is_protected = false;
        TRY_FLASH(flashio_protect_test(chip, (struct flashio_range){address, size}, &is_protected));
        TRY(is_protected ? read_under(loading, part, held) : SUCCESS);
        if (is_protected &&
            memcmp(held, piece->bytes + (part.start - piece->span.start), size) != 0)
            return from_rpmc(RPMC_E_PROTECTED);
        left.start = part.end;
    }
    return SUCCESS;
}

static struct result write_group(const struct loading *loading, size_t *next)
{
    size_t first = *next;
    struct span group = next_group(loading, next);
    struct blob data = blob_make((size_t)span_size(group));
    struct result result = *next - first > 1 ? read_under(loading, group, data.bytes) : SUCCESS;
    hex_file_copy(loading->hex, group, data.bytes);
    THEN(result, loading->write(loading->context, (uint32_t)group.start + loading->shift,
                                data.bytes, data.size));
    blob_free(&data);
    return result;
}

struct result load_hex_file(const struct loading *loading)
{
    const struct hex_file *hex = loading->hex;
    TRY(fill_images(loading->hex));
    for (size_t i = 0; hex->count > 1 && i < hex->count; i++)
        TRY(check_protection(loading, &hex->pieces[i]));
    for (size_t next = 0; next < hex->count;)
        TRY(write_group(loading, &next));
    return SUCCESS;
}
