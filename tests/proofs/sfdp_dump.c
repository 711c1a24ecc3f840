/* flashio_parse_sfdp stays within a dump of any size, whatever the SFDP reader asks it for. */
#include "../../flashio/src/internal.h"
#include "model/world.h"

enum flashio_result model_fio_sfdp_parse(struct flashio_chip *chip, fio_sfdp_reader read,
                                         const void *context)
{
    size_t length = any_between(1, LONGEST_SFDP_READ);
    CHECK(chip->erase_types == 0);
    return read(context, any_u32(), any_buffer(length), length, any_bool());
}

int main(void)
{
    struct flashio_chip chip;
    size_t size = any_between(0, LARGEST_BUFFER);
    POSSIBLE(flashio_parse_sfdp(&chip, any_buffer(size), size) == FLASHIO_OK);
}
