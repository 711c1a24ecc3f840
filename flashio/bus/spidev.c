/* Linux spidev. Each operation is one SPI_IOC_MESSAGE, across which chip select stays low. */
#include "driver.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/spi/spidev.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#define DEFAULT_HZ 2000000U /* as flashrom's: safe on jumper wires */
#define DEFAULT_BUFSIZ 4096U

/* The kernel rounds each transfer up to its DMA alignment before it compares the sum with
 * bufsiz. No architecture that has spidev aligns to more than this. */
#define DMA_ALIGNMENT 128U

#define WIDE_BITS ((uint32_t)(SPI_TX_DUAL | SPI_TX_QUAD | SPI_RX_DUAL | SPI_RX_QUAD))
#define AS_WIRED 3U

/* The kernel's own ENOTSUPP, which the C library neither defines nor describes. */
#define KERNEL_ENOTSUPP 524

/* A message of this size that is refused is not refused for its size. */
#define SHORT_MESSAGE 16U

#define USE_MTD "use -p linux_mtd:dev=N, from the package rpmc-mtd-dkms"

struct spidev {
    int fd;
    uint32_t hz;
    uint32_t found_mode;
    bool mode_is_changed;
    size_t longest_sent; /* of whole messages */
    size_t shortest_refused;
    struct flashio_message *error;
};

/* spidev does not tell a controller's longest message, so it is learnt from refusals. */
static enum flashio_result explain_transfer(struct spidev *dev, size_t size, int error)
{
    if ((error == EMSGSIZE || error == EINVAL) && size > dev->longest_sent) {
        dev->shortest_refused = size;
        return FLASHIO_E_TOO_LONG;
    }
    if (error == KERNEL_ENOTSUPP)
        return fio_fail(
            dev->error, FLASHIO_E_BUS,
            "this SPI controller runs only flash commands (spi-mem), so spidev gets "
            "error 524 from it; give the chip back to the spi-nor driver, and " USE_MTD);
    return fio_fail(dev->error, FLASHIO_E_BUS, "the SPI transfer failed: %s; see the kernel's log",
                    strerror(error));
}

static enum flashio_result transfer(void *context, const struct flashio_op *op)
{
    struct spidev *dev = context;
    uint8_t header[FLASHIO_MAX_HEADER];
    uint32_t hz = op->max_hz && op->max_hz < dev->hz ? op->max_hz : dev->hz;
    struct spi_ioc_transfer parts[2] = {
        {.tx_buf = (uintptr_t)header,
         .len = (uint32_t)flashio_op_header(op, header),
         .speed_hz = hz,
         .bits_per_word = 8,
         .tx_nbits = op->command_lanes},
        {.tx_buf = (uintptr_t)op->out,
         .rx_buf = (uintptr_t)op->in,
         .len = (uint32_t)op->length,
         .speed_hz = hz,
         .bits_per_word = 8,
         .tx_nbits = op->out ? op->data_lanes : 0,
         .rx_nbits = op->in ? op->data_lanes : 0},
    };
    size_t size = parts[0].len + op->length;
    if (size >= dev->shortest_refused)
        return FLASHIO_E_TOO_LONG;
    int done = op->length ? fio_ioctl(dev->fd, SPI_IOC_MESSAGE(2), parts)
                          : fio_ioctl(dev->fd, SPI_IOC_MESSAGE(1), parts);
    if (done < 0)
        return explain_transfer(dev, size, errno);
    if ((size_t)done != size)
        return fio_fail(dev->error, FLASHIO_E_BUS,
                        "the SPI transfer was cut short; see the kernel's log");
    if (size > dev->longest_sent)
        dev->longest_sent = size;
    return FLASHIO_OK;
}

static void close_spidev(void *context)
{
    struct spidev *dev = context;
    if (dev->mode_is_changed) /* the kernel keeps it, and the next user would take it as wired */
        fio_ioctl(dev->fd, SPI_IOC_WR_MODE32, &dev->found_mode);
    if (dev->fd >= 0)
        close(dev->fd);
    free(dev);
}

/* Names the kernel driver, if any, that has the device behind the missing node /dev/spidevB.C. */
static const char *bound_driver(const char *sysfs, const char *address, char target[PATH_MAX])
{
    char link[PATH_MAX];
    snprintf(link, sizeof link, "%s/bus/spi/devices/spi%s/driver", sysfs, address);
    ssize_t length = readlink(link, target, PATH_MAX - 1);
    if (length <= 0)
        return NULL;
    target[length] = '\0';
    const char *slash = strrchr(target, '/');
    return slash ? slash + 1 : target;
}

static bool is_in_sysfs(const char *sysfs, const char *folder, const char *name)
{
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/bus/spi/%s%s", sysfs, folder, name);
    return access(path, F_OK) == 0;
}

static enum flashio_result explain_missing(const char *path, const char *sysfs,
                                           struct flashio_message *message)
{
    char target[PATH_MAX];
    const char *name = strrchr(path, '/');
    const char *address = name && strncmp(name, "/spidev", 7) == 0 ? name + 7 : NULL;
    const char *driver = address ? bound_driver(sysfs, address, target) : NULL;
    if (driver && strcmp(driver, "spidev") != 0)
        return fio_fail(message, FLASHIO_E_BUS,
                        "%s is missing because the kernel's %s driver has the chip; %s"
                        "write spi%s to /sys/bus/spi/drivers/%s/unbind, and bind spidev through "
                        "driver_override",
                        path, driver,
                        strcmp(driver, "spi-nor") ? ""
                                                  : USE_MTD "; or, to give up its MTD devices, ",
                        address, driver);
    if (driver)
        return fio_fail(message, FLASHIO_E_BUS,
                        "%s is missing though spidev has the chip; check udev, or what /dev holds "
                        "in this container or service",
                        path);
    if (!is_in_sysfs(sysfs, "drivers/", "spidev"))
        return fio_fail(message, FLASHIO_E_BUS,
                        "%s is missing; load the spidev module and enable the SPI controller",
                        path);
    if (address && is_in_sysfs(sysfs, "devices/spi", address))
        return fio_fail(message, FLASHIO_E_BUS,
                        "%s is missing because no driver has the chip; write spidev to "
                        "/sys/bus/spi/devices/spi%s/driver_override, and spi%s to "
                        "/sys/bus/spi/drivers/spidev/bind",
                        path, address, address);
    return fio_fail(message, FLASHIO_E_BUS,
                    "%s is missing; look for the chip in /sys/bus/spi/devices, and if it is not "
                    "there, enable it and its SPI controller in the device tree",
                    path);
}

/* EACCES comes from the node's mode, which does not hold for root, and EPERM from a cgroup. */
static enum flashio_result explain_open(const char *path, const char *sysfs,
                                        struct flashio_message *message)
{
    int error = errno;
    if (error == EACCES && geteuid() != 0)
        return fio_fail(message, FLASHIO_E_BUS,
                        "no permission to open %s; run as root, or join the group that owns it",
                        path);
    if (error == EACCES || error == EPERM)
        return fio_fail(message, FLASHIO_E_BUS,
                        "no permission to open %s; allow it in the service's DeviceAllow=, the "
                        "container's devices or the security policy",
                        path);
    if (error == ENOENT)
        return explain_missing(path, sysfs, message);
    return fio_fail(message, FLASHIO_E_BUS,
                    "cannot open %s: %s; name a node such as /dev/spidev0.0", path,
                    strerror(error));
}

static uint32_t read_bufsiz(const char *sysfs)
{
    char path[PATH_MAX];
    char text[16] = "";
    uint32_t size = 0;
    snprintf(path, sizeof path, "%s/module/spidev/parameters/bufsiz", sysfs);
    FILE *file = fopen(path, "re");
    if (!file)
        return DEFAULT_BUFSIZ;
    if (fgets(text, sizeof text, file))
        text[strcspn(text, "\n")] = '\0';
    fclose(file);
    return fio_parse_number(text, &size) ? size : DEFAULT_BUFSIZ;
}

static uint8_t lanes_of(uint32_t mode, uint32_t dual, uint32_t quad)
{
    if (mode & quad)
        return 4;
    return (mode & dual) ? 2 : 1;
}

/* The mode is read back: the kernel drops, with no error, lanes that the controller lacks. */
static enum flashio_result set_mode(struct flashio_programmer *programmer, const char *path,
                                    unsigned mode_index, unsigned lanes_index)
{
    static const uint32_t lanes[] = {0, SPI_TX_DUAL | SPI_RX_DUAL, SPI_TX_QUAD | SPI_RX_QUAD};
    struct spidev *dev = programmer->driver.context;
    uint32_t mode = 0;
    if (fio_ioctl(dev->fd, SPI_IOC_RD_MODE32, &mode) != 0)
        return fio_fail(dev->error, FLASHIO_E_BUS,
                        "%s is not a spidev device; name one such as /dev/spidev0.0", path);
    dev->found_mode = mode;
    mode &= ~(uint32_t)(SPI_MODE_3 | SPI_LSB_FIRST | SPI_LOOP);
    mode |= (uint32_t)(mode_index ? SPI_MODE_3 : SPI_MODE_0);
    if (lanes_index != AS_WIRED)
        mode = (mode & ~WIDE_BITS) | lanes[lanes_index];
    dev->mode_is_changed = mode != dev->found_mode;
    if (fio_ioctl(dev->fd, SPI_IOC_WR_MODE32, &mode) != 0 ||
        fio_ioctl(dev->fd, SPI_IOC_RD_MODE32, &mode) != 0)
        return fio_fail(dev->error, FLASHIO_E_BUS,
                        "%s refuses that mode: %s; try another mode= or lanes=", path,
                        strerror(errno));
    programmer->driver.read_lanes = lanes_of(mode, SPI_RX_DUAL, SPI_RX_QUAD);
    programmer->driver.write_lanes = lanes_of(mode, SPI_TX_DUAL, SPI_TX_QUAD);
    return FLASHIO_OK;
}

/* The kernel holds a transfer to the controller's clock limit, but not to the device's. */
static void keep_to_device_clock(struct spidev *dev)
{
    uint32_t limit = 0;
    if (fio_ioctl(dev->fd, SPI_IOC_RD_MAX_SPEED_HZ, &limit) == 0 && limit && limit < dev->hz)
        dev->hz = limit;
}

static enum flashio_result attach(struct flashio_programmer *programmer, uint32_t hz,
                                  uint32_t bufsiz)
{
    size_t usable = bufsiz - bufsiz % DMA_ALIGNMENT;
    if (usable <= DMA_ALIGNMENT)
        return fio_fail(&programmer->error, FLASHIO_E_BUS,
                        "spidev's bufsiz is only %u; load the module with bufsiz=4096",
                        (unsigned)bufsiz);
    struct spidev *dev = malloc(sizeof *dev);
    if (!dev)
        return fio_fail(&programmer->error, FLASHIO_E_BUS, "out of memory");
    *dev = (struct spidev){.fd = -1,
                           .hz = hz,
                           .longest_sent = SHORT_MESSAGE,
                           .shortest_refused = SIZE_MAX,
                           .error = &programmer->error};
    programmer->close = close_spidev;
    programmer->driver = (struct flashio_bus){.struct_size = sizeof programmer->driver,
                                              .context = dev,
                                              .transfer = transfer,
                                              .delay_us = fio_delay_us,
                                              .now_us = fio_now_us,
                                              .max_out = usable - DMA_ALIGNMENT,
                                              .max_in = usable};
    return FLASHIO_OK;
}

enum flashio_result fio_spidev_open_under(struct flashio_programmer *programmer,
                                          const struct parameters *parameters, const char *sysfs)
{
    struct flashio_message *error = &programmer->error;
    const char *path = fio_parameter(parameters, "dev");
    uint32_t hz = DEFAULT_HZ;
    unsigned mode = 0;
    unsigned lanes = AS_WIRED;
    if (!path)
        return fio_fail(error, FLASHIO_E_ARGUMENT, "linux_spi needs dev=/dev/spidevB.C");
    TRY(fio_parameter_speed(parameters, 1000, &hz, error));
    TRY(fio_parameter_choice(parameters, "mode", "0|3", &mode, error));
    TRY(fio_parameter_choice(parameters, "lanes", "1|2|4", &lanes, error));
    TRY(attach(programmer, hz, read_bufsiz(sysfs)));

    struct spidev *dev = programmer->driver.context;
    dev->fd = open(path, O_RDWR | O_CLOEXEC | O_NOCTTY);
    if (dev->fd < 0)
        return explain_open(path, sysfs, error);
    TRY(fio_lock(dev->fd, path, fio_now_ms() + OPEN_LIMIT_MS, error));
    TRY(set_mode(programmer, path, mode, lanes));
    keep_to_device_clock(dev);
    return FLASHIO_OK;
}

enum flashio_result fio_spidev_open(struct flashio_programmer *programmer,
                                    const struct parameters *parameters)
{
    return fio_spidev_open_under(programmer, parameters, "/sys");
}
