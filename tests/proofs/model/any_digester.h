/* The contracts in digester.c, in the terms of CBMC. */
#ifndef PROOF_ANY_DIGESTER_H
#define PROOF_ANY_DIGESTER_H

#include "image_format.h"
#include "world.h"

static inline struct digester any_digester(void)
{
    size_t size = any_between(0, LARGEST_BUFFER);
    return (struct digester){.crypto = &any_crypto,
                             .buffer = any_buffer(size),
                             .buffer_size = size,
                             .keeps_all = any_bool(),
                             .kept = any_between(0, (uint32_t)size)};
}

static inline void check_digester(const struct digester *after, const struct digester *before)
{
    CHECK(after->kept <= after->buffer_size);
    CHECK(after->crypto == before->crypto && after->state == before->state &&
          after->buffer == before->buffer && after->buffer_size == before->buffer_size &&
          after->keeps_all == before->keeps_all);
}

static inline void check_result(enum rpmc_result result)
{
    CHECK((unsigned)result <= 127);
}

#endif
