/* Eva cannot follow how `kept` and a size together stay within the buffer. So it checks that each
 * call of these two functions meets their requirements, and takes the rest from these contracts.
 * CBMC checks the functions themselves, in image_digest.c and image_pass.c. */
#include "image_format.h"

/* clang-format off */
/* NOLINTBEGIN(readability-redundant-declaration) */
/*@ requires \valid(digester) && digester->kept <= digester->buffer_size;
    requires \valid(digester->buffer + (0 .. digester->buffer_size - 1));
    requires \valid_read(digester->crypto) && \valid_read(bytes + (0 .. size - 1));
    assigns \result, digester->kept, digester->buffer[0 .. digester->buffer_size - 1]
        \from \nothing;
    ensures 0 <= \result <= 127 && digester->kept <= digester->buffer_size; */
enum rpmc_result rpmci_digest(struct digester *digester, const uint8_t *bytes, size_t size);

/*@ requires \valid(cursor) && \valid_read(cursor->source);
    assigns \result, cursor->offset, cursor->digester->kept,
        cursor->digester->buffer[0 .. cursor->digester->buffer_size - 1] \from \nothing;
    ensures 0 <= \result <= 127;
    behavior skips:
        assumes cursor->digester == \null;
        assigns \result, cursor->offset \from \nothing;
    behavior hashes:
        assumes cursor->digester != \null;
        requires \valid(cursor->digester) && \valid_read(cursor->digester->crypto);
        requires cursor->digester->kept <= cursor->digester->buffer_size;
        requires \valid(cursor->digester->buffer + (0 .. cursor->digester->buffer_size - 1));
        ensures cursor->digester->kept <= cursor->digester->buffer_size;
    complete behaviors;
    disjoint behaviors; */
enum rpmc_result rpmci_pass(struct cursor *cursor, uint64_t size);
/* NOLINTEND(readability-redundant-declaration) */
/* clang-format on */
