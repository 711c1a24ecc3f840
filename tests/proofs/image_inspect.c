/* rpmc_image_inspect, on any source. */
#include "model/world.h"

int main(void)
{
    struct rpmc_source source = any_source();
    struct rpmc_image_info info;
    POSSIBLE(rpmc_image_inspect(&source, &info) == RPMC_OK);
}
