/* What else a file holds, around an image or in place of one. */
#ifndef AGENT_SURVEY_H
#define AGENT_SURVEY_H

#include "image_file.h"

#define MAX_FOUND 4

/* Start from {0}. */
struct survey {
    size_t image_count; /* at most MAX_FOUND */
    uint64_t images[MAX_FOUND];
    bool is_partial; /* there was too much to search, so other images may have been missed */
    uint64_t unchecked_bytes;
    uint64_t first_unchecked;
};

/* Counts the bytes of a file, outside `image`, that are neither padding nor its slot's trailer.
 * Unless the image was picked, it also finds other images that start after `signed_end`. */
struct result survey_around(const struct image_file *file, struct span image, uint64_t signed_end,
                            struct survey *survey);

/* Looks for images in the 64 MiB of a file after `from`, or in the next 256 KiB of a device. */
struct result survey_nearby(const struct image_file *file, uint64_t from, struct survey *survey);

#endif
