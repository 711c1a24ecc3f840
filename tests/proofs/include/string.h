/* Stands in for the C library's header when CBMC runs, so that it needs no 32-bit C library. */
#ifndef PROOF_STRING_H
#define PROOF_STRING_H

#include <stddef.h>

void *memcpy(void *to, const void *from, size_t size);
void *memmove(void *to, const void *from, size_t size);
void *memset(void *to, int byte, size_t size);
int memcmp(const void *a, const void *b, size_t size);

#endif
