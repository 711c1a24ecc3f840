#include "mtd_device.h"

#include "driver.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <mtd/mtd-user.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#define MIN_ERASE_SIZE 256U

enum flashio_result fio_mtd_check_present(const struct mtd_device *mtd)
{
    if (faccessat(mtd->sysfs_fd, "size", F_OK, 0) == 0)
        return FLASHIO_OK;
    return fio_fail(mtd->error, FLASHIO_E_BUS,
                    "%s was removed; bind the spi-nor driver to %s again", mtd->path,
                    mtd->spi_name);
}

enum flashio_result fio_mtd_explain_open(const char *path, struct flashio_message *error)
{
    int number = errno;
    const char *remedy = "check that /dev is the kernel's devtmpfs";
    if (number == EACCES && geteuid() != 0)
        remedy = "run as root, or ask the service with --socket";
    else if (number == EACCES)
        remedy = "check the node's owner and mode, and the security policy";
    else if (number == EPERM)
        remedy = "a device policy or a security module forbids it; restart a service that is "
                 "older than the node, and check its DeviceAllow=";
    return fio_fail(error, FLASHIO_E_BUS, "cannot open %s: %s; %s", path, strerror(number), remedy);
}

/* The node is open only for the length of one call. The kernel frees an MTD device when spi-nor is
 * unbound, even under an open file, and a service keeps its programmer for months. */
static enum flashio_result open_node(const struct mtd_device *mtd, int access, int *fd)
{
    *fd = open(mtd->path, access | O_CLOEXEC | O_NOCTTY);
    enum flashio_result opened = *fd < 0 ? fio_mtd_explain_open(mtd->path, mtd->error) : FLASHIO_OK;
    enum flashio_result present = fio_mtd_check_present(mtd);
    if (*fd >= 0 && present != FLASHIO_OK)
        close(*fd);
    return present != FLASHIO_OK ? present : opened;
}

/* Closes the node, and judges the call that was made on it. */
static enum flashio_result finish(const struct mtd_device *mtd, int fd, const char *verb,
                                  ssize_t returned, size_t expected)
{
    int number = errno;
    close(fd);
    if (returned >= 0 && (size_t)returned == expected)
        return FLASHIO_OK;
    return fio_fail(mtd->error, FLASHIO_E_BUS, "cannot %s %s: %s; see the kernel's log", verb,
                    mtd->path, returned < 0 ? strerror(number) : "it was cut short");
}

static enum flashio_result read_array(void *context, uint32_t address, uint8_t *data, size_t length)
{
    int fd = -1;
    TRY(open_node(context, O_RDONLY, &fd));
    return finish(context, fd, "read", pread(fd, data, length, (off_t)address), length);
}

static enum flashio_result program_array(void *context, uint32_t address, const uint8_t *data,
                                         size_t length)
{
    int fd = -1;
    TRY(open_node(context, O_WRONLY, &fd));
    return finish(context, fd, "write", pwrite(fd, data, length, (off_t)address), length);
}

static enum flashio_result erase_array(void *context, uint32_t address)
{
    const struct mtd_device *mtd = context;
    struct erase_info_user unit = {.start = address, .length = mtd->array.erase_size};
    int fd = -1;
    TRY(open_node(mtd, O_WRONLY, &fd));
    return finish(mtd, fd, "erase", fio_ioctl(fd, MEMERASE, &unit), 0);
}

/* The kernel calls a range locked only if all of it is, so each unit is asked about. For many
 * parts it cannot tell; a write to their protected units then fails when it is verified. */
static enum flashio_result test_protection(void *context, uint32_t address, size_t length,
                                           bool *is_protected)
{
    const struct mtd_device *mtd = context;
    uint32_t size = mtd->array.erase_size;
    struct erase_info_user unit = {.start = address - address % size, .length = size};
    int locked = 0;
    int fd = -1;
    *is_protected = length > 0 && !mtd->is_writable;
    if (length == 0 || *is_protected)
        return FLASHIO_OK;
    TRY(open_node(mtd, O_RDONLY, &fd));
    for (; locked == 0 && unit.start < address + length; unit.start += size)
        locked = fio_ioctl(fd, MEMISLOCKED, &unit);
    *is_protected = locked > 0;
    return finish(mtd, fd, "read the locks of", locked < 0 && errno != EOPNOTSUPP ? -1 : 0, 0);
}

/* Returns 0 for an attribute that is missing, or too large. */
static uint32_t read_attribute(const struct mtd_device *mtd, const char *name)
{
    char text[32] = "";
    int fd = openat(mtd->sysfs_fd, name, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return 0;
    unsigned long long value = read(fd, text, sizeof text - 1) > 0 ? strtoull(text, NULL, 0) : 0;
    close(fd);
    return value <= INT32_MAX ? (uint32_t)value : 0;
}

/* The chip is the device's parent, or an earlier ancestor if partitions lie in between. */
static bool find_chip(const char *folder, char name[SPI_NAME_SIZE])
{
    char path[PATH_MAX];
    char bound[PATH_MAX];
    if (!realpath(folder, path))
        return false;
    for (char *slash = strrchr(path, '/'); slash; slash = strrchr(path, '/')) {
        const char *last = slash + 1;
        *slash = '\0';
        if (strncmp(last, "mtd", 3) == 0)
            continue;
        snprintf(name, SPI_NAME_SIZE, "%s", last);
        snprintf(bound, sizeof bound, "/sys/bus/spi/drivers/spi-nor/%s", last);
        return access(bound, F_OK) == 0;
    }
    return false;
}

enum flashio_result fio_mtd_find(struct mtd_device *mtd, uint32_t number,
                                 struct flashio_message *error)
{
    char folder[40];
    *mtd = (struct mtd_device){.array = {.context = mtd,
                                         .read = read_array,
                                         .program = program_array,
                                         .erase = erase_array,
                                         .test_protection = test_protection},
                               .error = error};
    snprintf(mtd->path, sizeof mtd->path, "/dev/mtd%u", (unsigned)number);
    snprintf(folder, sizeof folder, "/sys/class/mtd/mtd%u", (unsigned)number);
    mtd->sysfs_fd = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (mtd->sysfs_fd < 0)
        return fio_fail(error, FLASHIO_E_BUS,
                        "there is no %s; take a number from /proc/mtd, and if the chip is not "
                        "listed there, look for spi-nor in the kernel's log",
                        mtd->path);
    if (!find_chip(folder, mtd->spi_name))
        return fio_fail(error, FLASHIO_E_UNSUPPORTED,
                        "%s is not a chip that the spi-nor driver has on an SPI bus; take another "
                        "number from /proc/mtd",
                        mtd->path);
    uint32_t unit = read_attribute(mtd, "erasesize");
    mtd->array.erase_size = unit;
    mtd->array.size = read_attribute(mtd, "size");
    mtd->is_writable = (read_attribute(mtd, "flags") & MTD_WRITEABLE) != 0;
    if (!mtd->array.size || unit < MIN_ERASE_SIZE || (unit & (unit - 1)))
        return fio_fail(error, FLASHIO_E_UNSUPPORTED,
                        "%s has a size or an erase unit that no RPMC part has; take another number "
                        "from /proc/mtd",
                        mtd->path);
    return FLASHIO_OK;
}

void fio_mtd_release(struct mtd_device *mtd)
{
    if (mtd->sysfs_fd >= 0)
        close(mtd->sysfs_fd);
}
