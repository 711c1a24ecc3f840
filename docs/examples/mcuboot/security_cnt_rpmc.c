/* MCUboot's security counters on an RPMC flash: image N has counter N.
 *
 * Each call probes the chip, and wipes its copy of the key before it returns. So none depends on
 * an earlier one, and nothing is left in RAM for the application. */
#include "security_cnt_rpmc.h"

#include "bootutil/security_cnt.h"

#ifndef RPMC_BOOT_MAX_STEP
#define RPMC_BOOT_MAX_STEP RPMC_DEFAULT_MAX_STEP
#endif

/* Raises the floor to `target` unless it is there already. A target of 0 therefore only reads. */
static enum rpmc_result floor_at_least(uint32_t image_id, uint32_t target, uint32_t *floor)
{
    struct flashio_chip chip;
    struct rpmc_session session;
    struct rpmc_key key = {0};
    enum rpmc_result result = rpmc_from_flashio(flashio_probe(&chip, board_rpmc_bus(), NULL));
    if (result == RPMC_OK)
        result = rpmc_check_counter(&chip, image_id);
    if (result == RPMC_OK)
        result = board_rpmc_key(image_id, &key);
    if (result == RPMC_OK)
        result = rpmc_session_open(&session, &chip, board_rpmc_crypto(), image_id, &key,
                                   RPMC_CREDENTIAL_KEY_DATA);
    if (result == RPMC_OK)
        result = rpmc_counter_advance(&session, target, RPMC_BOOT_MAX_STEP, floor);
    rpmc_session_close(&session);
    return result;
}

fih_ret boot_nv_security_counter_init(void)
{
    uint32_t floor = 0;
    fih_ret verdict = fih_ret_encode_zero_equality((int)floor_at_least(0, 0, &floor));
    FIH_RET(verdict);
}

fih_ret boot_nv_security_counter_get(uint32_t image_id, fih_int *security_cnt)
{
    uint32_t floor = UINT32_MAX; /* stays so on failure, in case the verdict is glitched away */
    fih_ret verdict = fih_ret_encode_zero_equality((int)floor_at_least(image_id, 0, &floor));
    *security_cnt = fih_int_encode((int)floor);
    FIH_RET(verdict);
}

int32_t boot_nv_security_counter_update(uint32_t image_id, uint32_t img_security_cnt)
{
    uint32_t floor = 0;
    return -(int32_t)floor_at_least(image_id, img_security_cnt, &floor);
}

fih_ret boot_nv_security_counter_is_update_possible(uint32_t image_id, uint32_t img_security_cnt)
{
    uint32_t floor = UINT32_MAX;
    bool in_reach = floor_at_least(image_id, 0, &floor) == RPMC_OK && img_security_cnt >= floor &&
                    img_security_cnt - floor <= RPMC_BOOT_MAX_STEP;
    fih_ret verdict = fih_ret_encode_zero_equality(!in_reach);
    FIH_RET(verdict);
}
