/* Where bytes really lie, so that two names for one slot are known as such. */
#ifndef AGENT_PLACE_H
#define AGENT_PLACE_H

#include "span.h"

#include <sys/types.h>

#define MAX_LAYERS 32

/* A file, a device, or the sysfs folder of a chip's MTDs, and the bytes within it. */
struct layer {
    mode_t kind;
    dev_t device;
    ino_t inode;
    struct span span;
    bool is_guess;  /* Linux does not say which of the device's bytes are used */
    bool is_in_ubi; /* UBI chooses those bytes, for one of its volumes */
};

/* The same bytes at each layer: in a partition, on its disk, in the file behind that. Start from
 * {0}. */
struct place {
    size_t count;
    struct layer layers[MAX_LAYERS];
    bool is_incomplete;   /* a device could not be followed down */
    bool has_cache_below; /* a loop device reads another device through that one's page cache */
};

void place_add_descriptor(struct place *place, int fd, struct span span);

/* Addresses in the chip that the -p string `programmer` reaches. */
void place_add_flash(struct place *place, const char *programmer, struct span span);

enum overlap {
    OVERLAP_NONE,
    OVERLAP_UNKNOWN,
    OVERLAP_FOUND,
};

enum overlap places_overlap(const struct place *a, const struct place *b);

#endif
