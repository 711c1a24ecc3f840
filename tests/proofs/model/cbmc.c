/* What proof.h and the mem* functions mean to CBMC. */
#include "proof.h"

#ifdef PROVER_CBMC
#include <string.h>

/* CBMC lets a function whose name starts with nondet_ return anything. */
uint64_t nondet_u64(void);
uint32_t nondet_u32(void);

uint32_t any_u32(void)
{
    return nondet_u32();
}

uint64_t any_u64(void)
{
    return nondet_u64();
}

uint32_t any_between(uint32_t least, uint32_t most)
{
    uint32_t value = nondet_u32();
    __CPROVER_assume(least <= value && value <= most);
    return value;
}

uint8_t *any_buffer(size_t size)
{
    return __CPROVER_allocate(size, 0);
}

void inspect(const uint8_t *bytes, size_t size)
{
    CHECK(size == 0 || __CPROVER_r_ok(bytes, size));
}

void fill(uint8_t *bytes, size_t size)
{
    CHECK(size == 0 || __CPROVER_w_ok(bytes, size));
    if (__CPROVER_DYNAMIC_OBJECT(bytes))
        __CPROVER_havoc_object(bytes);
    else
        __CPROVER_havoc_slice(bytes, size);
}

void *memmove(void *to, const void *from, size_t size)
{
    inspect(from, size);
    fill(to, size);
    return to;
}

void *memcpy(void *to, const void *from, size_t size)
{
    CHECK(!__CPROVER_same_object(to, from));
    if (__CPROVER_DYNAMIC_OBJECT(to) || __CPROVER_DYNAMIC_OBJECT(from))
        return memmove(to, from, size);
    for (size_t i = 0; i < size; i++)
        ((uint8_t *)to)[i] = ((const uint8_t *)from)[i];
    return to;
}

void *memset(void *to, int byte, size_t size)
{
    CHECK(__CPROVER_w_ok(to, size));
    if (__CPROVER_DYNAMIC_OBJECT(to)) {
        __CPROVER_havoc_object(to);
    } else {
        uint8_t bytes[size];
        __CPROVER_array_set(bytes, (uint8_t)byte);
        __CPROVER_array_replace((uint8_t *)to, bytes);
    }
    return to;
}

/* No proof depends on how a comparison turns out. */
int memcmp(const void *a, const void *b, size_t size)
{
    inspect(a, size);
    inspect(b, size);
    return (int)any_between(0, 2) - 1;
}
#endif
