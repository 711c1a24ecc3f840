/* MCUboot's Zephyr port never calls boot_nv_security_counter_init, so this hook asks the chip
 * before boot_go changes anything. */
#include <bootutil/boot_hooks.h>
#include <bootutil/security_cnt.h>

fih_ret boot_go_hook(struct boot_rsp *rsp)
{
    fih_int floor = fih_int_encode(0);
    FIH_DECLARE(outcome, FIH_FAILURE);
    (void)rsp;
    /* If the chip fails, this calls board_rpmc_failed and does not return. */
    FIH_CALL(boot_nv_security_counter_get, outcome, 0, &floor);
    if (FIH_NOT_EQ(outcome, FIH_SUCCESS))
        FIH_RET(FIH_FAILURE);
    FIH_RET(FIH_BOOT_HOOK_REGULAR);
}
