#include "heap.h"

#include <rpmc/result.h>

#include <fcntl.h>
#include <sodium.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#define STATM_SIZE 0
#define STATM_DATA 5

void *or_die(void *memory)
{
    if (memory)
        return memory;
    fputs("out of memory\n", stderr);
    _Exit(RPMC_KIND_DEVICE);
}

void *allocate(size_t size)
{
    return or_die(calloc(1, size ? size : 1));
}

/* `field` is that of /proc/self/statm which counts the pages that `resource` limits. */
static bool limit_has_room(int resource, unsigned field, size_t size)
{
    struct rlimit limit;
    char text[128] = "";
    if (getrlimit(resource, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY)
        return true;
    int fd = open("/proc/self/statm", O_RDONLY | O_CLOEXEC);
    bool is_known = fd >= 0 && read(fd, text, sizeof text - 1) > 0;
    if (fd >= 0)
        close(fd);
    uint64_t pages = 0;
    char *next = text;
    for (unsigned i = 0; is_known && i <= field; i++)
        pages = strtoull(next, &next, 10);
    return pages * (uint64_t)sysconf(_SC_PAGESIZE) + size <= limit.rlim_cur;
}

/* A trial allocation would be simpler, but while it lasted, another thread's could fail. */
bool heap_has_room(size_t size)
{
    return limit_has_room(RLIMIT_AS, STATM_SIZE, size) &&
           limit_has_room(RLIMIT_DATA, STATM_DATA, size);
}

char *format_text(const char *format, ...)
{
    char *text = NULL;
    va_list arguments;
    va_start(arguments, format);
    int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    return or_die(length < 0 ? NULL : text);
}

struct blob blob_make(size_t size)
{
    return (struct blob){allocate(size + 1), size};
}

void blob_free(struct blob *blob)
{
    if (blob->bytes)
        sodium_memzero(blob->bytes, blob->size);
    free(blob->bytes);
    *blob = (struct blob){0};
}

void *secret_allocate(size_t size)
{
    size_t aligned = (size + 15) / 16 * 16; /* libsodium aligns the end of the block */
    return memset(or_die(sodium_malloc(aligned)), 0, aligned);
}

void secret_free(void *secret)
{
    sodium_free(secret);
}
