/* The gate inside bootm. It judges what bootm itself chose, before any image is loaded. */
#include "port.h"

#include <bootm.h>
#include <env.h>
#include <image.h>

/* Gives the signed index of the configuration that bootm chose. */
static enum rpmc_result chosen_index(int argc, const struct bootm_headers *images, uint32_t *index)
{
    const void *fit = images->fit_hdr_os;
    const char *names = images->fit_uname_cfg;
    if (!fit || !names || rpmc_fit_image(fit, names, FIT_KERNEL_PROP) != images->fit_noffset_os)
        return rpmc_refuse(RPMC_E_BAD_IMAGE, "only a FIT configuration has an index; boot one as "
                                             "ADDRESS or ADDRESS#CONFIGURATION");
    if (argc > 1)
        return rpmc_refuse(RPMC_E_ARGUMENT, "the index covers no ramdisk or device tree that is "
                                            "given apart; name them in the configuration");
    if (!images->verify)
        return rpmc_refuse(RPMC_E_BAD_SIGNATURE,
                           "the variable 'verify' turns bootm's checks off; unset it");
    return rpmc_fit_index(fit, names, index);
}

static enum rpmc_result judge(int states, int argc, const struct bootm_headers *images)
{
    const void *fit = images->fit_hdr_os;
    const char *names = images->fit_uname_cfg;
    int kernel = images->fit_noffset_os;
    uint32_t index = 0;
    TRY(chosen_index(argc, images, &index));
    /* bootm has hashed the kernel, and in a whole run it stops at a bad ramdisk. But it goes on
     * without an overlay that is damaged, and `bootm go` does not ask how `bootm start` went. */
    bool stops_at_ramdisk = (states & BOOTM_STATE_OS_GO) && rpmc_kernel_takes_images(fit, kernel);
    int ramdisk = stops_at_ramdisk ? rpmc_fit_image(fit, names, FIT_RAMDISK_PROP) : -1;
    TRY(rpmc_fit_verify_images(fit, names, (const int[]){kernel, ramdisk}));
    TRY(rpmc_fit_check_bootable(fit, names));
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

int rpmc_bootm_get_setup(struct bootm_headers *images, uint8_t arch, unsigned long *setup_start,
                         unsigned long *setup_len)
{
    uint32_t index = 0;
    if (chosen_index(1, images, &index) != RPMC_OK || rpmc_floor_check(index) != RPMC_OK)
        return -EACCES;
    return boot_get_setup_fit(images, arch, setup_start, setup_len);
}

static bool is_same(const char *one, const char *other)
{
    return one && other && strcmp(one, other) == 0;
}

/* extlinux runs `bootm FIT - $fdt_addr` if that variable is set, and `bootm FIT - FIT` where a
 * label names the FIT as its fdt too. To obey would skip the signed ramdisk, or take a device tree
 * that nobody signed. So such arguments are dropped, if the configuration has a device tree. */
static bool are_defaults(const char *image, const char *ramdisk, const char *fdt,
                         const struct bootm_headers *images)
{
    return is_same(ramdisk, "-") && (is_same(fdt, image) || is_same(fdt, env_get("fdt_addr"))) &&
           images->fit_hdr_os && images->fit_uname_cfg &&
           rpmc_fit_image(images->fit_hdr_os, images->fit_uname_cfg, FIT_FDT_PROP) >= 0;
}

static bool drops_arguments(int error, int states, const char *image, const char *ramdisk,
                            const char *fdt, const struct bootm_headers *images)
{
    if (error || !(states & BOOTM_STATE_FINDOS) || !are_defaults(image, ramdisk, fdt, images))
        return false;
    printf("rpmc: taking the ramdisk and the device tree from the configuration\n");
    return true;
}

#if RPMC_HAS_BOOTM_INFO
int rpmc_bootm_gate_info(int error, int states, struct bootm_info *bmi)
{
    if (bmi->argc <= 3 && drops_arguments(error, states, bmi->addr_img, bmi->conf_ramdisk,
                                          bmi->conf_fdt, bmi->images)) {
        bmi->conf_ramdisk = NULL;
        bmi->conf_fdt = NULL;
        bmi->argc = min(bmi->argc, 1);
    }
    /* Callers other than the command leave argc at 0. */
    return rpmc_bootm_gate(error, states, bmi->conf_ramdisk || bmi->conf_fdt ? 2 : 1, bmi->images);
}
#else
int rpmc_bootm_gate_argv(int error, int states, int *argc, char *const argv[],
                         const struct bootm_headers *images)
{
    if (*argc == 3 && drops_arguments(error, states, argv[0], argv[1], argv[2], images))
        *argc = 1;
    return rpmc_bootm_gate(error, states, *argc, images);
}
#endif
