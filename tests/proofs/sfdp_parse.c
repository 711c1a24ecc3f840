/* The SFDP reader, on a chip or a dump that gives any bytes at every read. */
#include "../../flashio/src/internal.h"
#include "model/world.h"

static enum flashio_result read_any(const void *context, uint32_t address, uint8_t *data,
                                    size_t length, bool more)
{
    (void)context;
    (void)address;
    (void)more;
    /*@ assert length <= LONGEST_SFDP_READ; */
    if (any_bool())
        return any_flashio_failure();
    fill(data, length);
    return any_flashio_result();
}

int main(void)
{
    struct flashio_chip chip = {0}; /* as both callers clear it */
    POSSIBLE(fio_sfdp_parse(&chip, read_any, NULL) == FLASHIO_OK);
}
