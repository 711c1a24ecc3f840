/* Memory. Running out of it ends the program, so no caller has to check. */
#ifndef COMMON_HEAP_H
#define COMMON_HEAP_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Like calloc, but ends the program if memory has run out. */
__attribute__((returns_nonnull, malloc)) void *allocate(size_t size);

/* Like asprintf, but returns the text, and ends the program if memory has run out. */
__attribute__((returns_nonnull, format(printf, 1, 2))) char *format_text(const char *format, ...);

/* Returns `memory`, or ends the program if it is NULL. */
__attribute__((returns_nonnull)) void *or_die(void *memory);

/* Returns whether the process's limits on address space and data leave `size` more bytes. Without
 * /proc, it takes nothing to be in use yet. */
bool heap_has_room(size_t size);

/* Bytes on the heap, followed by a zero that `size` does not count. They may be secret. */
struct blob {
    uint8_t *bytes;
    size_t size;
};

struct blob blob_make(size_t size);

/* Wipes and frees. */
void blob_free(struct blob *blob);

/* Zeroed memory that is locked, fenced by guard pages, and left out of core dumps. */
__attribute__((returns_nonnull)) void *secret_allocate(size_t size);

/* Wipes and frees it. NULL is ignored. */
void secret_free(void *secret);

#endif
