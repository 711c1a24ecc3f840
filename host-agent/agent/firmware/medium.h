/* The bytes behind a descriptor: a file, a block device, an MTD or a UBI volume. */
#ifndef AGENT_MEDIUM_H
#define AGENT_MEDIUM_H

#include "common/base/result.h"
#include "span.h"

#include <rpmc/image.h>

#define MTD_CHARACTER_MAJOR 90U

/* Start from {0}. Do not copy or move it: it holds a pointer to itself. */
struct medium {
    struct rpmc_source source;
    struct result failure; /* of the last read through `source` that failed */
    int fd;
    bool has_set_direct;   /* we set O_DIRECT on the caller's `fd`, and must clear it */
    struct window *window; /* NULL unless reads go past the page cache */
};

/* Reads from `fd`, which stays the caller's. A block device, and with `uncached` a file too, is
 * flushed and then read past the page cache. Close `medium` whatever the result. */
struct result medium_open(struct medium *medium, int fd, bool uncached);

/* Returns where a hole at the start of `span` ends within it, or that start if there is none. */
uint64_t medium_hole_end(const struct medium *medium, struct span span);

void medium_close(struct medium *medium);

#endif
