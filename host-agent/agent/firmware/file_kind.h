/* What a file is, by its first bytes. */
#ifndef AGENT_FILE_KIND_H
#define AGENT_FILE_KIND_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* How an MCUboot image starts. */
#define IMAGE_MAGIC_BYTES "\x3d\xb8\xf3\x96"

/* How often someone means to sign or flash such a file as it is. */
enum meant {
    MEANT_NEVER,
    MEANT_SOMETIMES, /* as with a compressed kernel; it still gets a warning */
    MEANT_USUALLY,
};

/* Something that is often given where firmware was meant. */
struct file_kind {
    const char *name;   /* such as "a zip archive" */
    const char *remedy; /* how to get at the firmware */
    enum meant meant;
};

/* Returns NULL if it is none of those. */
const struct file_kind *file_kind_of(const uint8_t *start, size_t size);

/* Counts the 00h bytes, or the FFh bytes, at the start. */
size_t blank_length(const uint8_t *start, size_t size);

#endif
