/* One /dev/mtdN: which SPI chip it lies on, and its array. */
#ifndef FLASHIO_MTD_DEVICE_H
#define FLASHIO_MTD_DEVICE_H

#include <flashio/bus.h>

#define SPI_NAME_SIZE 32

struct mtd_device {
    struct flashio_os_array array;
    char path[24];
    char spi_name[SPI_NAME_SIZE]; /* such as spi0.0 */
    int sysfs_fd;
    bool is_writable;
    struct flashio_message *error;
};

/* Describes MTD device `number` from sysfs. Release `mtd` afterwards, also on failure. */
enum flashio_result fio_mtd_find(struct mtd_device *mtd, uint32_t number,
                                 struct flashio_message *error);
void fio_mtd_release(struct mtd_device *mtd);

/* Fails once the device has been removed, even if another has taken its number. */
enum flashio_result fio_mtd_check_present(const struct mtd_device *mtd);

/* Explains the errno of an open() of the device node `path`. */
enum flashio_result fio_mtd_explain_open(const char *path, struct flashio_message *error);

#endif
