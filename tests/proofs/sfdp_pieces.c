/* fio_read_pieces, which fetches SFDP from a bus, stays within its buffer whatever the bus's limit.
 * The bus fails at its fourth transfer at the latest. */
#include "../../flashio/src/internal.h"
#include "model/world.h"

static unsigned transfers;

enum flashio_result flashio_transfer(const struct flashio_bus *bus, const struct flashio_op *op)
{
    (void)bus;
    fill(op->in, op->length);
    return ++transfers <= 3 ? any_flashio_result() : FLASHIO_E_BUS;
}

int main(void)
{
    const struct flashio_bus bus = {
        .struct_size = sizeof bus, .max_in = any_u32(), .queues = (uint8_t)any_u32()};
    size_t length = any_between(1, LONGEST_SFDP_READ);
    struct flashio_op op = fio_area_read(OP_SFDP, any_u32(), any_buffer(length), length);
    op.more = any_bool();
    POSSIBLE(fio_read_pieces(&bus, &op) == FLASHIO_OK && transfers == 3);
}
