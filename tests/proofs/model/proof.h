/* The words in which a harness speaks to a prover. Eva takes their meaning from the contracts in
 * the comments that start with @, and CBMC from cbmc.c. */
#ifndef PROOF_H
#define PROOF_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* clang-format off */
/*@ assigns \result \from \nothing; */
uint32_t any_u32(void);

/*@ assigns \result \from \nothing; */
uint64_t any_u64(void);

/*@ assigns \result \from \nothing;
    ensures least <= \result <= most; */
uint32_t any_between(uint32_t least, uint32_t most);

/* The proof fails unless these bytes may be written. Afterwards they hold anything. */
/*@ requires \valid(bytes + (0 .. size - 1));
    assigns bytes[0 .. size - 1] \from \nothing;
    ensures \initialized(bytes + (0 .. size - 1)); */
void fill(uint8_t *bytes, size_t size);

/* The proof fails unless these bytes may be read. */
/*@ requires \valid_read(bytes + (0 .. size - 1));
    requires \initialized(bytes + (0 .. size - 1));
    assigns \nothing; */
void inspect(const uint8_t *bytes, size_t size);
/* clang-format on */

/* For CBMC alone: memory of exactly this size. Any write through fill() or the mem* functions
 * leaves anything in all of it, and what is copied out of it is anything too. */
uint8_t *any_buffer(size_t size);

/* CBMC keeps 10 of a pointer's 32 bits to tell objects apart, and one for the offset's sign. */
#define LARGEST_BUFFER 0x1fffffU

static inline bool any_bool(void)
{
    return any_between(0, 1) == 1;
}

/* CHECK states what CBMC must prove. POSSIBLE guards against a proof that holds only because
 * nothing happens: the prover must find that its condition can be true. */
#if defined(PROVER_CBMC)
#define CHECK(condition) __CPROVER_assert(condition, #condition)
#define POSSIBLE(condition) __CPROVER_assert(!(condition), "POSSIBLE")
#else
void check(bool condition);
void Frama_C_show_each_POSSIBLE(void);
#define CHECK(condition) check(condition)
#define POSSIBLE(condition) ((condition) ? Frama_C_show_each_POSSIBLE() : (void)0)
#endif

#endif
