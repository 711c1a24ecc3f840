#include "survey.h"

#include "file_kind.h"
#include "trailer.h"

#include <stdlib.h>
#include <string.h>

#define CHUNK ((size_t)128 << 10)

/* The most that is read around an image. Holes in a file cost nothing. */
#define MAX_READ ((uint64_t)4 << 30)

/* A shorter run of 00h or FFh is taken for data. */
#define MIN_PADDING 16U
#define NOT_BLANK 1U

/* The search gives up after this many magic numbers that start no image. A bootloader has a few. */
#define MAX_FALSE_STARTS 4096U

/* How far to look for a misplaced image. Devices are slow, so only sector starts are tried there.
 */
#define NEARBY_IN_FILE ((uint64_t)64 << 20)
#define NEARBY_IN_SLOT ((uint64_t)256 << 10)
#define SECTOR 4096U

struct scanner {
    const struct image_file *file;
    struct survey *survey;
    struct span image;
    bool wants_images;
    bool wants_trailer;
    bool wants_count;
    unsigned false_starts;
    uint64_t budget; /* how many more bytes may be read */

    /* The stretch of the file that is being read. */
    struct span stretch;
    bool is_in_slot; /* the stretch touches the image, or holds its trailer */
    struct span run; /* the latest equal bytes; its end is where reading goes on */
    uint8_t run_value;
    uint8_t chunk[CHUNK + MAX_TRAILER]; /* with look-ahead: a trailer's magic comes last */
};

static uint32_t get_le(const uint8_t *bytes, size_t size)
{
    uint32_t value = 0;
    while (size-- > 0)
        value = value << 8 | bytes[size];
    return value;
}

static bool is_blank(uint8_t byte)
{
    return byte == 0 || byte == UINT8_MAX;
}

/* Notes an image at `start` if the sizes in its header lead to a TLV area. The test is looser than
 * verifying on purpose, to find anything that a bootloader might take for an image. */
static struct result try_image(struct scanner *s, uint64_t start)
{
    const struct rpmc_source *whole = &s->file->whole;
    uint8_t header[16];
    uint8_t area[2] = {0};
    if (start + sizeof header > whole->size || s->survey->image_count == MAX_FOUND)
        return SUCCESS;
    TRY(image_file_read(s->file, start, header, sizeof header));
    uint64_t end = start + get_le(header + 8, 2) + get_le(header + 12, 4);
    if (memcmp(header, IMAGE_MAGIC_BYTES, 4) == 0 && end + sizeof area <= whole->size)
        TRY(image_file_read(s->file, end, area, sizeof area));
    if (get_le(area, 2) == 0x6907 || get_le(area, 2) == 0x6908)
        s->survey->images[s->survey->image_count++] = start;
    else if (++s->false_starts == MAX_FALSE_STARTS)
        s->survey->is_partial = true;
    s->wants_images = !s->survey->is_partial && s->survey->image_count < MAX_FOUND;
    return SUCCESS;
}

/* Finds images that start in the chunk's first `starts` bytes. The chunk holds `size` bytes. */
static struct result find_images(struct scanner *s, size_t starts, size_t size)
{
    for (size_t at = 0; s->wants_images; at++) {
        const uint8_t *found = memmem(s->chunk + at, size - at, IMAGE_MAGIC_BYTES, 4);
        if (!found || found >= s->chunk + starts)
            break;
        at = (size_t)(found - s->chunk);
        TRY(try_image(s, s->run.end + at));
    }
    return SUCCESS;
}

/* Counts the run unless it is padding. Zeros are padding only in the slot: elsewhere a HEX file
 * names them to have them programmed. A short run is padding only if nothing else is there. */
static void end_run(struct scanner *s)
{
    struct survey *survey = s->survey;
    uint64_t size = span_size(s->run);
    bool is_padding = is_blank(s->run_value) &&
                      (size >= MIN_PADDING ? s->is_in_slot || s->run_value == UINT8_MAX
                                           : s->is_in_slot && size == span_size(s->stretch));
    if (s->wants_count && size && !is_padding) {
        if (!survey->unchecked_bytes || s->run.start < survey->first_unchecked)
            survey->first_unchecked = s->run.start;
        survey->unchecked_bytes += size;
    }
    s->run.start = s->run.end;
}

static void add_to_run(struct scanner *s, uint8_t value, uint64_t size)
{
    if (value != s->run_value)
        end_run(s);
    s->run_value = value;
    s->run.end += size;
}

/* For speed, data is passed in steps of MIN_PADDING where the step's last byte is data too. */
static void count_chunk(struct scanner *s, size_t size)
{
    for (size_t at = 0, step = 0; at < size; at += step) {
        step = blank_length(s->chunk + at, size - at);
        if (!step)
            step = size - at >= MIN_PADDING && !is_blank(s->chunk[at + MIN_PADDING - 1])
                       ? MIN_PADDING
                       : 1;
        add_to_run(s, s->chunk[at], step);
    }
}

static struct result scan_chunk(struct scanner *s)
{
    uint64_t left = s->stretch.end - s->run.end;
    size_t size = left < sizeof s->chunk ? (size_t)left : sizeof s->chunk;
    size_t taken = size == left ? size : CHUNK;
    TRY(image_file_read(s->file, s->run.end, s->chunk, size));
    s->budget -= s->budget < taken ? s->budget : taken;
    if (blank_length(s->chunk, size) == size) {
        add_to_run(s, s->chunk[0], taken);
        if (s->chunk[0] == 0 && !s->file->hex.count) /* the zeros may go on as a hole */
            s->run.end =
                medium_hole_end(&s->file->medium, (struct span){s->run.end, s->stretch.end});
        return SUCCESS;
    }
    struct span trailer = s->wants_trailer ? trailer_find(s->chunk, size) : (struct span){0};
    TRY(find_images(s, trailer.end ? (size_t)trailer.end : taken, size));
    s->is_in_slot |= trailer.end > 0;
    count_chunk(s, trailer.end ? (size_t)trailer.start : taken);
    if (trailer.end) {
        end_run(s);
        s->run.start = s->run.end += span_size(trailer);
        s->wants_trailer = false;
    }
    return SUCCESS;
}

/* Reads the file's bytes in `range`. Once the budget is spent, the rest counts as data unread. */
static struct result scan(struct scanner *s, struct span range)
{
    const struct hex_file *hex = &s->file->hex;
    for (size_t i = 0; i < (hex->count ? hex->count : 1); i++) {
        struct span piece =
            hex->count ? hex->pieces[i].span : (struct span){0, s->file->whole.size};
        s->stretch = span_common(piece, range);
        s->is_in_slot = spans_overlap(piece, s->image);
        s->run = (struct span){s->stretch.start, s->stretch.start};
        while (s->run.end < s->stretch.end && s->budget)
            TRY(scan_chunk(s));
        if (s->run.end < s->stretch.end) {
            s->survey->is_partial = true;
            add_to_run(s, NOT_BLANK, s->stretch.end - s->run.end);
        }
        end_run(s);
    }
    return SUCCESS;
}

static struct result scan_around(struct scanner *s, uint64_t signed_end)
{
    s->wants_count = true;
    TRY(scan(s, (struct span){0, s->image.start}));
    s->wants_images = !s->file->is_picked;
    s->wants_count = false;
    TRY(scan(s, (struct span){signed_end, s->image.end}));
    s->wants_count = s->wants_trailer = true;
    return scan(s, (struct span){s->image.end, UINT64_MAX});
}

static struct result scan_nearby(struct scanner *s, uint64_t from)
{
    const struct image_file *file = s->file;
    s->wants_images = true;
    if (!file->whole.is_slot)
        return scan(s, (struct span){from, UINT64_MAX});
    for (uint64_t at = SECTOR; at <= NEARBY_IN_SLOT && !s->survey->image_count; at += SECTOR)
        TRY(try_image(s, file->start - file->start % SECTOR + at));
    return SUCCESS;
}

static struct scanner *new_scanner(const struct image_file *file, uint64_t budget,
                                   struct survey *survey)
{
    struct scanner *s = allocate(sizeof *s);
    s->file = file;
    s->survey = survey;
    s->budget = budget;
    return s;
}

struct result survey_around(const struct image_file *file, struct span image, uint64_t signed_end,
                            struct survey *survey)
{
    struct scanner *s = new_scanner(file, MAX_READ, survey);
    s->image = image;
    struct result result = scan_around(s, signed_end);
    free(s);
    return result;
}

struct result survey_nearby(const struct image_file *file, uint64_t from, struct survey *survey)
{
    struct scanner *s = new_scanner(file, NEARBY_IN_FILE, survey);
    struct result result = scan_nearby(s, from);
    free(s);
    return result;
}
