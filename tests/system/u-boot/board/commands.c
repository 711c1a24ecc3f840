/* Commands through which the tests load files and look inside. */
#include "../../lib/rpmc/port.h"

#include <command.h>
#include <hexdump.h>
#include <image.h>
#include <mapmem.h>
#include <os.h>
#include <pxe_utils.h>

/* The headers of the cores that the port does not use must compile here too. */
#include <flashio/array.h>
#include <flashio/otp.h>
#include <flashio/power.h>
#include <flashio/protect.h>
#include <flashio/status.h>

#define EXTLINUX_ADDRESS 0x800000
#define STACK_SAVED 16384

static int load(struct pxe_context *context, const char *path, char *address, ulong *loaded)
{
    void *bytes = NULL;
    int size = 0;
    if (os_read_file(path, &bytes, &size) != 0)
        return -ENOENT;
    memcpy(map_sysmem(hextoul(address, NULL), size), bytes, size);
    os_free(bytes);
    *loaded = size;
    return 0;
}

static int do_fetch(struct cmd_tbl *command, int flag, int argc, char *const argv[])
{
    ulong size = 0;
    return argc == 3 && load(NULL, argv[2], argv[1], &size) == 0 ? CMD_RET_SUCCESS
                                                                 : CMD_RET_FAILURE;
}

/* What sysboot does, with the host's files in place of a disk. */
static int do_extlinux(struct cmd_tbl *command, int flag, int argc, char *const argv[])
{
    struct pxe_context context = {.cmdtp = command, .getfile = load, .bootdir = ""};
    if (argc != 2 || get_pxe_file(&context, argv[1], EXTLINUX_ADDRESS) < 0)
        return CMD_RET_FAILURE;
    return pxe_process(&context, EXTLINUX_ADDRESS, false) == 0 ? CMD_RET_SUCCESS : CMD_RET_FAILURE;
}

static int do_hmac(struct cmd_tbl *command, int flag, int argc, char *const argv[])
{
    uint8_t bytes[2][256];
    uint8_t mac[RPMC_KEY_SIZE];
    if (argc != 3)
        return CMD_RET_USAGE;
    const struct rpmc_key key = {.bytes = bytes[0], .size = strlen(argv[1]) / 2};
    size_t size = strlen(argv[2]) / 2;
    if (hex2bin(bytes[0], argv[1], key.size) || hex2bin(bytes[1], argv[2], size) ||
        rpmc_u_boot_crypto.hmac(NULL, &key, bytes[1], size, mac) != RPMC_OK)
        return CMD_RET_FAILURE;
    for (size_t i = 0; i < sizeof mac; i++)
        printf("%02x", mac[i]);
    printf("\n");
    return CMD_RET_SUCCESS;
}

static int do_stack(struct cmd_tbl *command, int flag, int argc, char *const argv[])
{
    static uint8_t copy[STACK_SAVED];
    const volatile uint8_t *top = __builtin_frame_address(0);
    if (argc != 2 || rpmc_floor_show() != RPMC_OK)
        return CMD_RET_FAILURE;
    for (size_t i = 0; i < STACK_SAVED; i++)
        copy[i] = (top - STACK_SAVED)[i];
    return os_write_file(argv[1], copy, sizeof copy) == 0 ? CMD_RET_SUCCESS : CMD_RET_FAILURE;
}

static int do_halt(struct cmd_tbl *command, int flag, int argc, char *const argv[])
{
    os_exit(0);
}

U_BOOT_CMD(halt, 1, 0, do_halt, "end the sandbox", "");
U_BOOT_CMD(fetch, 3, 0, do_fetch, "load a file of the host", "ADDRESS FILE");
U_BOOT_CMD(extlinux, 2, 0, do_extlinux, "boot from an extlinux.conf of the host", "FILE");
U_BOOT_CMD(hmac, 3, 0, do_hmac, "run the port's HMAC", "KEY MESSAGE");
U_BOOT_CMD(stack, 2, 0, do_stack, "read the floor, and save what that left on the stack", "FILE");
