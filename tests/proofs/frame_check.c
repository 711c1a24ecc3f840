/* rpmc_frame_check, on any bytes that claim any size. */
#include "model/world.h"

int main(void)
{
    struct rpmc_frame frame = {.size = any_u32()};
    struct rpmc_target target = any_target();
    fill(frame.bytes, sizeof frame.bytes);
    POSSIBLE(rpmc_frame_check(&frame, &target) == RPMC_OK);
}
