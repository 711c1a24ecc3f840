/* The gate inside bootm. It judges what bootm itself chose, before any image is loaded. */
#include "port.h"

#include <image.h>

static enum rpmc_result judge(int states, int argc, const struct bootm_headers *images)
{
    const void *fit = images->fit_hdr_os;
    const char *names = images->fit_uname_cfg;
    uint32_t index = 0;
    if (!fit || !names || rpmc_fit_kernel(fit, names) != images->fit_noffset_os)
        return rpmc_refuse(RPMC_E_BAD_IMAGE, "only a FIT configuration has an index; boot one as "
                                             "ADDRESS or ADDRESS#CONFIGURATION");
    if (argc > 1)
        return rpmc_refuse(RPMC_E_ARGUMENT, "the index covers no ramdisk or device tree that is "
                                            "given apart; name them in the configuration");
    if (!images->verify)
        return rpmc_refuse(RPMC_E_BAD_SIGNATURE,
                           "the variable 'verify' turns bootm's checks off; unset it");
    TRY(rpmc_fit_index(fit, names, &index));
    /* `bootm start` hashes the other images after this, but `bootm go` does not ask how that went.
     */
    if (!(states & BOOTM_STATE_OS_GO))
        TRY(rpmc_fit_verify_images(fit, names));
    return rpmc_floor_check(index);
}

int rpmc_bootm_gate(int error, int states, int argc, const struct bootm_headers *images)
{
    /* bootm's subcommands run one state at a time, and go on after one has failed. booti and bootz
     * skip BOOTM_STATE_FINDOS. So the verdict is kept, and every later state asks for it. */
    static bool is_accepted;
    if (states & (BOOTM_STATE_START | BOOTM_STATE_FINDOS))
        is_accepted = false;
    if (error || !(states & ~(BOOTM_STATE_START | BOOTM_STATE_PRE_LOAD)))
        return error;
    if (states & BOOTM_STATE_FINDOS)
        is_accepted = judge(states, argc, images) == RPMC_OK;
    else if (!is_accepted)
        rpmc_refuse(RPMC_E_BAD_IMAGE, "no FIT configuration was accepted; boot one with bootm");
    return is_accepted ? 0 : 1;
}
