#include "ubi.h"

#include "sysfs.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define BLOCK_DEVICE_NAME "\nDEVNAME=ubiblock"

/* Only a volume's folder has all of these. Its parent is the UBI device. */
static bool read_volume(int folder, struct ubi_volume *volume)
{
    uint64_t update_marker = 0;
    uint64_t corrupted = 0;
    if (!sysfs_number(folder, "upd_marker", &update_marker) ||
        !sysfs_number(folder, "corrupted", &corrupted))
        return false;
    volume->is_cut_short = update_marker != 0;
    volume->is_corrupted = corrupted != 0;
    return sysfs_device(folder, "dev", &volume->device) &&
           sysfs_number(folder, "data_bytes", &volume->size) &&
           sysfs_number(folder, "../mtd_num", &volume->mtd);
}

/* Older kernels link ubiblockX_Y to ubiX_Y by nothing but its name. */
static int open_volume_under(int block_folder)
{
    char event[256];
    char path[64];
    const char *name = sysfs_line(block_folder, "uevent", event, sizeof event)
                           ? strstr(event, BLOCK_DEVICE_NAME)
                           : NULL;
    if (!name)
        return -1;
    const char *numbers = name + strlen(BLOCK_DEVICE_NAME);
    snprintf(path, sizeof path, "/sys/class/ubi/ubi%.*s", (int)strcspn(numbers, "\n"), numbers);
    return open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
}

bool ubi_find(mode_t kind, dev_t device, struct ubi_volume *volume)
{
    int folder = kind == S_IFCHR || kind == S_IFBLK ? sysfs_open(kind, device) : -1;
    if (folder >= 0 && kind == S_IFBLK) {
        int block_folder = folder;
        folder = open_volume_under(block_folder);
        close(block_folder);
    }
    if (folder < 0)
        return false;
    bool is_volume = read_volume(folder, volume);
    close(folder);
    return is_volume;
}

struct result ubi_check(const struct ubi_volume *volume)
{
    if (volume->is_cut_short)
        return fail(RPMC_E_BAD_IMAGE, "the last update of the UBI volume was cut short; write it "
                                      "again with ubiupdatevol");
    if (volume->is_corrupted)
        return fail(RPMC_E_BAD_IMAGE, "UBI finds a wrong checksum in the volume; write it again "
                                      "with ubiupdatevol");
    return SUCCESS;
}
