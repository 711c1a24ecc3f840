#include "watched_bus.h"

/* All that signed_read.c proves a read may do: it sends no increment, and sets `value` only on
 * success. The values are unrelated, as if others moved the counter up or down meanwhile. */
enum rpmc_result model_rpmc_counter_read(struct rpmc_session *session, uint32_t *value)
{
    enum rpmc_result result = any_result();
    session->key_is_set = any_bool();
    if (result != RPMC_OK)
        return result;
    *value = any_u32();
    seen.has_read = true;
    if (*value > seen.highest)
        seen.highest = *value;
    return RPMC_OK;
}

struct rpmc_image_info any_image_info(void)
{
    struct rpmc_image_info info;
    fill((uint8_t *)&info, sizeof info);
    return info;
}
