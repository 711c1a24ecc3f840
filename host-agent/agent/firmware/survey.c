#include "survey.h"

#include "common/base/failure.h"
#include "file_kind.h"

#include <stdlib.h>
#include <string.h>

#define CHUNK ((size_t)64 << 10)

/* A shorter run of 00h or FFh is taken for data. */
#define MIN_PADDING 16U

/* A bootloader has the magic number among its constants, but not this often. */
#define MAX_FALSE_STARTS 4096U

/* A device may be huge or slow, so only the starts of its next sectors are tried. */
#define NEARBY_IN_FILE ((uint64_t)64 << 20)
#define NEARBY_IN_SLOT ((uint64_t)256 << 10)
#define SECTOR 4096U

/* MCUboot's trailer ends in one of these. The second follows the flash's alignment, as a u16. */
#define TRAILER_MAGIC_SIZE 16U
static const char usual_magic[] =
    "\x77\xc2\x95\xf3\x60\xd2\xef\x7f\x35\x52\x50\x0f\x2c\xb6\x79\x80";
static const char aligned_magic[] = "\x2d\xe1\x5d\x29\x41\x0b\x8d\x77\x67\x9c\x11\x0f\x1f\x8a";
#define USUAL_ALIGNMENT 8U

/* Room for the status of a swap of 128 sectors, at the largest alignment. */
#define MAX_TRAILER ((size_t)16 << 10)

struct scanner {
    const struct image_file *file;
    struct survey *survey;
    struct span image;
    bool wants_images;
    unsigned false_starts;
    uint64_t trailer_from; /* where to look for one; UINT64_MAX for nowhere */
    struct span trailer;
    size_t alignment;
    uint8_t chunk[CHUNK + TRAILER_MAGIC_SIZE];
};

/* Blank bytes, as far as they have been counted. */
struct run {
    struct span span;
    uint8_t value;
};

/* Gets each stretch of the file that lies in a range, and the whole piece that it is part of. */
typedef enum rpmc_result stretch_visitor(struct scanner *s, struct span stretch, struct span piece);

static uint32_t get_le(const uint8_t *bytes, size_t size)
{
    uint32_t value = 0;
    while (size-- > 0)
        value = value << 8 | bytes[size];
    return value;
}

static enum rpmc_result visit(struct scanner *s, struct span range, stretch_visitor *visitor)
{
    const struct records *records = &s->file->records;
    for (size_t i = 0; i < (records->count ? records->count : 1); i++) {
        struct span piece =
            records->count ? records->pieces[i].span : (struct span){0, s->file->whole.size};
        if (spans_overlap(piece, range))
            TRY(visitor(s, span_common(piece, range), piece));
    }
    return RPMC_OK;
}

static enum rpmc_result read_chunk(struct scanner *s, struct span from, size_t room, size_t *size)
{
    *size = span_size(from) < room ? (size_t)span_size(from) : room;
    return s->file->whole.read(&s->file->whole, from.start, s->chunk, *size);
}

/* It is an image if its header's sizes lead to an area of TLVs. That asks less than verifying does,
 * so that whatever a bootloader might take for one is found. */
static enum rpmc_result try_image(struct scanner *s, uint64_t start)
{
    const struct rpmc_source *whole = &s->file->whole;
    uint8_t header[16];
    uint8_t area[2] = {0};
    if (start + sizeof header > whole->size || s->survey->image_count == MAX_FOUND)
        return RPMC_OK;
    TRY(whole->read(whole, start, header, sizeof header));
    uint64_t end = start + get_le(header + 8, 2) + get_le(header + 12, 4);
    if (memcmp(header, IMAGE_MAGIC_BYTES, 4) == 0 && end + sizeof area <= whole->size)
        TRY(whole->read(whole, end, area, sizeof area));
    if (get_le(area, 2) == 0x6907 || get_le(area, 2) == 0x6908)
        s->survey->images[s->survey->image_count++] = start;
    else if (++s->false_starts == MAX_FALSE_STARTS)
        s->survey->is_partial = true;
    s->wants_images = !s->survey->is_partial && s->survey->image_count < MAX_FOUND;
    return RPMC_OK;
}

static enum rpmc_result find_images(struct scanner *s, uint64_t start, size_t size)
{
    for (size_t at = 0; s->wants_images; at++) {
        const uint8_t *found = memmem(s->chunk + at, size - at, IMAGE_MAGIC_BYTES, 4);
        if (!found || found >= s->chunk + CHUNK) /* the next chunk has that one too */
            break;
        at = (size_t)(found - s->chunk);
        TRY(try_image(s, start + at));
    }
    return RPMC_OK;
}

/* Leaves `trailer` from where it may start at the earliest. */
static void find_trailer(struct scanner *s, struct span stretch, uint64_t start, size_t size)
{
    if (s->trailer_from >= start + size)
        return;
    size_t skipped = (size_t)span_size((struct span){start, s->trailer_from});
    const uint8_t *from = s->chunk + skipped;
    const uint8_t *magic = memmem(from, size - skipped, usual_magic, sizeof usual_magic - 1);
    s->alignment = USUAL_ALIGNMENT;
    if (!magic && size - skipped > 2) {
        magic = memmem(from + 2, size - skipped - 2, aligned_magic, sizeof aligned_magic - 1);
        magic = magic ? magic - 2 : NULL;
        s->alignment = magic ? get_le(magic, 2) : 0;
    }
    if (!magic)
        return;
    uint64_t end = start + (size_t)(magic - s->chunk) + TRAILER_MAGIC_SIZE;
    s->trailer = span_common((struct span){end > MAX_TRAILER ? end - MAX_TRAILER : 0, end},
                             span_common(stretch, (struct span){s->trailer_from, end}));
    s->trailer_from = UINT64_MAX;
}

static enum rpmc_result search(struct scanner *s, struct span stretch, struct span piece)
{
    (void)piece;
    for (struct span left = stretch; span_size(left); left.start += CHUNK) {
        size_t size = 0;
        if (!s->wants_images && s->trailer_from == UINT64_MAX)
            break;
        TRY(read_chunk(s, left, sizeof s->chunk, &size));
        if (blank_length(s->chunk, size) == size)
            continue;
        TRY(find_images(s, left.start, size));
        find_trailer(s, stretch, left.start, size);
    }
    return RPMC_OK;
}

/* Backwards from the magic come image_ok, copy_done, swap_info, swap_size and the swap's status.
 * Only the third and the fourth hold anything but erased bytes and the numbers 1 to 3. */
static enum rpmc_result trim_trailer(struct scanner *s)
{
    size_t size = 0;
    if (!span_size(s->trailer))
        return RPMC_OK;
    TRY(read_chunk(s, s->trailer, MAX_TRAILER, &size));
    size_t magic_room = s->alignment > TRAILER_MAGIC_SIZE ? s->alignment : TRAILER_MAGIC_SIZE;
    size_t swap_info = magic_room + 3 * s->alignment;
    size_t swap_size = magic_room + 4 * s->alignment;
    size_t length = TRAILER_MAGIC_SIZE;
    for (; length < size; length++) {
        size_t back = length + 1;
        uint8_t byte = s->chunk[size - back];
        bool is_free = back == swap_info || (back <= swap_size && back + 4 > swap_size);
        if (!is_free && byte > 3 && byte != UINT8_MAX)
            break;
    }
    s->trailer.start = s->trailer.end - length;
    return RPMC_OK;
}

static void count(struct survey *survey, struct span span)
{
    if (!survey->unchecked_bytes)
        survey->first_unchecked = span.start;
    survey->unchecked_bytes += span_size(span);
}

/* Zeros pad only the slot: elsewhere, a HEX file names them because they are to be programmed. */
static void end_run(struct scanner *s, struct run *run, struct span stretch, struct span piece)
{
    bool in_slot = spans_overlap(piece, s->image) || spans_overlap(piece, s->trailer);
    uint64_t size = span_size(run->span);
    bool is_padding = size >= MIN_PADDING ? in_slot || run->value == UINT8_MAX
                                          : in_slot && size == span_size(stretch);
    if (!is_padding)
        count(s->survey, run->span);
    run->span.start = run->span.end;
}

static enum rpmc_result count_unchecked(struct scanner *s, struct span stretch, struct span piece)
{
    struct run run = {{stretch.start, stretch.start}, 0};
    while (run.span.end < stretch.end) {
        size_t size = 0;
        TRY(read_chunk(s, (struct span){run.span.end, stretch.end}, CHUNK, &size));
        for (size_t at = 0; at < size;) {
            size_t length = blank_length(s->chunk + at, size - at);
            if (!length || s->chunk[at] != run.value)
                end_run(s, &run, stretch, piece);
            run.value = s->chunk[at];
            bool is_blank = length > 0;
            while (!is_blank && at + length < size && (uint8_t)(s->chunk[at + length] + 1) > 1)
                length++;
            run.span.end += length;
            at += length;
            if (!is_blank) {
                count(s->survey, run.span);
                run.span.start = run.span.end;
            }
        }
    }
    end_run(s, &run, stretch, piece);
    return RPMC_OK;
}

static enum rpmc_result scan_around(struct scanner *s, uint64_t signed_end)
{
    struct span before = {0, s->image.start};
    struct span after = {s->image.end, s->file->whole.size};
    if (span_size(before) + span_size(after) > SURVEY_LIMIT) {
        s->survey->is_partial = true;
        count(s->survey, before);
        count(s->survey, after);
        return RPMC_OK;
    }
    TRY(visit(s, (struct span){signed_end, after.end}, search));
    TRY(trim_trailer(s));
    TRY(visit(s, before, count_unchecked));
    if (span_size(s->trailer)) {
        TRY(visit(s, (struct span){after.start, s->trailer.start}, count_unchecked));
        after.start = s->trailer.end;
    }
    return visit(s, after, count_unchecked);
}

static enum rpmc_result scan_nearby(struct scanner *s)
{
    const struct image_file *file = s->file;
    if (!file->whole.is_slot)
        return visit(s, (struct span){0, file->records.count ? UINT64_MAX : NEARBY_IN_FILE},
                     search);
    for (uint64_t at = SECTOR; at <= NEARBY_IN_SLOT && !s->survey->image_count; at += SECTOR)
        TRY(try_image(s, file->start - file->start % SECTOR + at));
    return RPMC_OK;
}

static struct scanner *new_scanner(const struct image_file *file, struct survey *survey)
{
    struct scanner *s = allocate(sizeof *s);
    s->file = file;
    s->survey = survey;
    s->wants_images = true;
    s->trailer_from = UINT64_MAX;
    return s;
}

enum rpmc_result survey_around(const struct image_file *file, struct span image,
                               uint64_t signed_end, struct survey *survey)
{
    struct scanner *s = new_scanner(file, survey);
    s->image = image;
    s->trailer_from = image.end;
    s->wants_images = !file->is_picked;
    enum rpmc_result result = scan_around(s, signed_end);
    free(s);
    return result;
}

enum rpmc_result survey_nearby(const struct image_file *file, struct survey *survey)
{
    struct scanner *s = new_scanner(file, survey);
    enum rpmc_result result = scan_nearby(s);
    free(s);
    return result;
}
