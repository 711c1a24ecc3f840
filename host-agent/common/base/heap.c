#include "heap.h"

#include <rpmc/result.h>

#include <sodium.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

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
