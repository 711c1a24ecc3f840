#include "trailer.h"

#include <string.h>

#define MAGIC_SIZE 16U
#define USUAL_ALIGNMENT 8U

/* A trailer ends in the first magic, or in the flash's write alignment (u16) and the second. */
static const char usual_magic[] =
    "\x77\xc2\x95\xf3\x60\xd2\xef\x7f\x35\x52\x50\x0f\x2c\xb6\x79\x80";
static const char aligned_magic[] = "\x2d\xe1\x5d\x29\x41\x0b\x8d\x77\x67\x9c\x11\x0f\x1f\x8a";

/* Walks back from the magic to the trailer's start, over image_ok, copy_done, swap_info, swap_size
 * and the swap status. swap_info and swap_size may hold anything, and the others 0 to 3 or FFh. */
static struct span ending_at(const uint8_t *bytes, size_t end, size_t alignment)
{
    size_t magic_room = alignment > MAGIC_SIZE ? alignment : MAGIC_SIZE;
    size_t swap_info = magic_room + 3 * alignment;
    size_t swap_size = magic_room + 4 * alignment;
    size_t back = MAGIC_SIZE + 1;
    for (; back <= end && back <= MAX_TRAILER; back++) {
        uint8_t byte = bytes[end - back];
        bool is_free = back == swap_info || (back <= swap_size && back + 4 > swap_size);
        if (!is_free && byte > 3 && byte != UINT8_MAX)
            break;
    }
    return (struct span){end - (back - 1), end};
}

struct span trailer_find(const uint8_t *bytes, size_t size)
{
    const uint8_t *magic = memmem(bytes, size, usual_magic, MAGIC_SIZE);
    if (magic)
        return ending_at(bytes, (size_t)(magic - bytes) + MAGIC_SIZE, USUAL_ALIGNMENT);
    magic = size > 2 ? memmem(bytes + 2, size - 2, aligned_magic, MAGIC_SIZE - 2) : NULL;
    if (!magic)
        return (struct span){0};
    return ending_at(bytes, (size_t)(magic - bytes) + MAGIC_SIZE - 2,
                     (size_t)magic[-1] << 8 | magic[-2]);
}
