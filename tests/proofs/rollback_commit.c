/* rpmc_rollback_commit sends no increment past the image's security counter, and succeeds only if
 * the highest value that it read is that counter. */
#include "model/watched_bus.h"

int main(void)
{
    const struct rpmc_image_info image = any_image_info();
    const struct rpmc_image_info fallback = any_image_info();
    uint32_t floor = any_u32();
    seen.target = image.security_counter;
    enum rpmc_result result = rpmc_rollback_commit(
        watched_session(), &image, any_bool() ? &fallback : NULL, any_u32(), &floor);
    POSSIBLE(result == RPMC_OK && seen.increments == MOST_INCREMENTS);
    CHECK(result != RPMC_OK || (seen.has_read && image.security_counter == seen.highest));
}
