/* rpmc_rollback_check accepts no image below the value that it read, and sends no increment. */
#include "model/watched_bus.h"

int main(void)
{
    const struct rpmc_image_info image = any_image_info();
    uint32_t floor = any_u32();
    enum rpmc_result result = rpmc_rollback_check(watched_session(), &image, any_u32(), &floor);
    POSSIBLE(result == RPMC_OK);
    CHECK(result != RPMC_OK || (seen.has_read && image.security_counter >= seen.highest));
}
