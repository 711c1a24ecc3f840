/* rpmc read, check and commit */
#include "port.h"

#include <asm/global_data.h>
#include <command.h>
#include <env.h>
#include <image.h>
#include <mapmem.h>
#include <vsprintf.h>

DECLARE_GLOBAL_DATA_PTR;

#define INDEX_VARIABLE "rpmc_index"

/* Chooses as fit_image_load does. That is not called, since a board's hooks may alter the image. */
static const char *default_configuration(const void *fit)
{
    bool matches = IS_ENABLED(CONFIG_FIT_BEST_MATCH);
    int node = matches ? fit_conf_find_compat(fit, gd_fdt_blob()) : -ENOENT;
    if (!matches || (RPMC_NO_MATCH_TAKES_DEFAULT && node < 0 && node != -EINVAL))
        node = fit_conf_get_node(fit, NULL);
    const char *name = node < 0 ? NULL : fit_get_name(fit, node, NULL);
    /* Anyone can add a node, and a name with a '#' in it would lead to another. */
    return name && fit_conf_get_node(fit, name) == node ? name : NULL;
}

static enum rpmc_result find_fit(const char *argument, const void **fit, const char **names)
{
    char *rest = NULL;
    ulong address = hextoul(argument, &rest);
    if (*rest != '\0' && *rest != '#')
        return rpmc_refuse(RPMC_E_ARGUMENT, "'%s' is not ADDRESS or ADDRESS#CONFIGURATION",
                           argument);
    if (rest == argument)
        address = image_load_addr;
    *fit = map_sysmem(address, 0);
    /* bootm verifies a pre-load header, and takes the image behind it. */
    if (IS_ENABLED(CONFIG_CMD_BOOTM_PRE_LOAD) && fdt_magic(*fit) != FDT_MAGIC &&
        image_pre_load(address) == 0)
        *fit = map_sysmem(address + image_load_offset, 0);
    if (fit_check_format(*fit, IMAGE_SIZE_INVAL) != 0)
        return rpmc_refuse(RPMC_E_BAD_IMAGE, "there is no sound FIT at %lx; load one there",
                           address);
    *names = *rest ? rest + 1 : default_configuration(*fit);
    if (!*names)
        return rpmc_refuse(RPMC_E_BAD_IMAGE, "the FIT has no default configuration for this board; "
                                             "give ADDRESS#CONFIGURATION");
    return RPMC_OK;
}

/* The floor must not rise for a slot that is half written, or that bootm would turn down. */
static enum rpmc_result verified_index(const char *argument, uint32_t *index)
{
    const void *fit = NULL;
    const char *names = NULL;
    TRY(find_fit(argument, &fit, &names));
    TRY(rpmc_fit_index(fit, names, index));
    TRY(rpmc_fit_verify_images(fit, names, (const int[]){-1, -1}));
    return rpmc_fit_check_bootable(fit, names);
}

static int judge(int argc, char *const argv[], enum rpmc_result (*act)(uint32_t index))
{
    uint32_t index = 0;
    env_set(INDEX_VARIABLE, NULL);
    if (verified_index(argc > 1 ? argv[1] : "", &index) != RPMC_OK || act(index) != RPMC_OK)
        return CMD_RET_FAILURE;
    return env_set_ulong(INDEX_VARIABLE, index) == 0 ? CMD_RET_SUCCESS : CMD_RET_FAILURE;
}

static int do_read(struct cmd_tbl *command, int flag, int argc, char *const argv[])
{
    return rpmc_floor_show() == RPMC_OK ? CMD_RET_SUCCESS : CMD_RET_FAILURE;
}

static int do_check(struct cmd_tbl *command, int flag, int argc, char *const argv[])
{
    return judge(argc, argv, rpmc_floor_check);
}

static int do_commit(struct cmd_tbl *command, int flag, int argc, char *const argv[])
{
    return judge(argc, argv, rpmc_floor_commit);
}

U_BOOT_CMD_WITH_SUBCMDS(
    rpmc, "rollback protection for FIT images",
    "read - show the floor\n"
    "rpmc check [ADDRESS][#CONFIGURATION] - verify a FIT, and accept or refuse its index\n"
    "rpmc commit [ADDRESS][#CONFIGURATION] - check, then raise the floor to the index, for good\n"
    "    Both set " INDEX_VARIABLE " if they accept, and clear it if not.",
    U_BOOT_SUBCMD_MKENT(read, 1, 0, do_read), U_BOOT_SUBCMD_MKENT(check, 2, 0, do_check),
    U_BOOT_SUBCMD_MKENT(commit, 2, 0, do_commit));
