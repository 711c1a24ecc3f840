/* Intel HEX and Motorola S-records: text that puts bytes at addresses. */
#ifndef AGENT_HEX_FILE_H
#define AGENT_HEX_FILE_H

#include "common/base/text.h"
#include "span.h"

#include <rpmc/image.h>

#define HEX_FILE_MAX_TEXT ((size_t)64 << 20)

struct hex_format {
    const char *name;         /* as in "the Intel HEX file" */
    const char *objcopy_name; /* for its -I and -O */
};

/* Bytes at consecutive addresses. */
struct piece {
    struct span span;
    const uint8_t *bytes;
};

/* Start from {0}. The pieces are in order of address, with a gap between any two. */
struct hex_file {
    size_t count;
    struct piece *pieces;
    struct blob bytes;
    size_t hidden_count; /* of records that srec_cat would skip while it reads the others */
};

/* Tells the format from a file, or from its first bytes, in any encoding. NULL stands for plain
 * bytes. */
const struct hex_format *hex_format_of(const uint8_t *start, size_t size);

/* Returns the format that a file's name promises, or NULL. */
const struct hex_format *hex_format_of_name(const char *path);

/* Reads a whole file of that format, and uses `text` up. Free it and `hex` in any case. */
struct result hex_file_decode(struct hex_file *hex, const struct hex_format *format,
                              struct blob *text);

/* Copies the pieces that lie in `span` to their places in `data`, and leaves the gaps alone. */
void hex_file_copy(const struct hex_file *hex, struct span span, uint8_t *data);

/* Returns a source whose offsets are addresses, with FFh in the gaps. */
struct rpmc_source hex_file_source(const struct hex_file *hex);

/* Puts FFh into each gap that lies wholly in `span`. */
void hex_file_fill(struct hex_file *hex, struct span span);

void hex_file_free(struct hex_file *hex);

#endif
