/* The spidev driver, over an ioctl that follows Linux's spidev.c and spi.c. */
#include "../../flashio/bus/driver.h"
#include "rig.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/spi/spidev.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#define DUAL ((uint32_t)(SPI_TX_DUAL | SPI_RX_DUAL))
#define QUAD ((uint32_t)(SPI_TX_QUAD | SPI_RX_QUAD))
#define DMA_ALIGNMENT 128U /* arm64's */
#define NOBODY 65534

static struct kernel {
    uint32_t bufsiz;
    uint32_t mode;
    uint32_t controller_bits;
    uint32_t fastest_hz;
    uint32_t device_hz; /* spi-max-frequency */
    uint32_t longest_message;
    int too_long; /* the controller's error for a longer one */
    unsigned refusals;
    int error;
} kernel;

static struct flashio_programmer programmer;

static int refuse(int error)
{
    errno = error;
    return -1;
}

static int write_mode(uint32_t mode)
{
    if (((mode & SPI_TX_DUAL) && (mode & SPI_TX_QUAD)) ||
        ((mode & SPI_RX_DUAL) && (mode & SPI_RX_QUAD)) ||
        (mode & ~kernel.controller_bits & ~(DUAL | QUAD)))
        return refuse(EINVAL);
    kernel.mode = mode & kernel.controller_bits; /* lanes are dropped without an error */
    return 0;
}

static int run_message(const struct spi_ioc_transfer *transfers, size_t count)
{
    struct flashsim_phase phases[2];
    uint32_t totals[2] = {0};
    uint32_t length = 0;
    assert_in_range(count, 1, COUNT(phases));
    for (size_t i = 0; i < count; i++) {
        const struct spi_ioc_transfer *t = &transfers[i];
        bool sends = t->tx_buf != 0;
        uint8_t lanes = sends ? t->tx_nbits : t->rx_nbits;
        uint32_t wide =
            kernel.mode & (sends ? SPI_TX_DUAL | SPI_TX_QUAD : SPI_RX_DUAL | SPI_RX_QUAD);
        assert_int_equal(t->cs_change, 0);
        assert_true(sends != (t->rx_buf != 0));
        assert_int_equal(t->speed_hz, transfers[0].speed_hz);
        totals[sends] += (t->len + DMA_ALIGNMENT - 1) / DMA_ALIGNMENT * DMA_ALIGNMENT;
        if (totals[sends] > kernel.bufsiz)
            return refuse(EMSGSIZE);
        if ((lanes == 2 && !wide) || (lanes == 4 && !(wide & QUAD)))
            return refuse(EINVAL);
        /* NOLINTBEGIN(performance-no-int-to-ptr): the kernel's interface */
        phases[i] =
            (struct flashsim_phase){lanes ? lanes : 1, (const uint8_t *)(uintptr_t)t->tx_buf,
                                    (uint8_t *)(uintptr_t)t->rx_buf, t->len};
        /* NOLINTEND(performance-no-int-to-ptr) */
        length += t->len;
    }
    if (kernel.longest_message && length > kernel.longest_message) {
        kernel.refusals++;
        return refuse(kernel.too_long);
    }
    if (transfers[0].speed_hz > kernel.fastest_hz)
        kernel.fastest_hz = transfers[0].speed_hz;
    pass_us(1000);
    OK(flashsim_transfer(sim, phases, count, transfers[0].speed_hz));
    return (int)length;
}

/* NOLINTNEXTLINE(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's name */
int __wrap_fio_ioctl(int fd, unsigned long request, void *argument)
{
    assert_int_not_equal(fcntl(fd, F_GETFD), -1);
    if (kernel.error)
        return refuse(kernel.error);
    if (request == SPI_IOC_RD_MODE32 || request == SPI_IOC_RD_MAX_SPEED_HZ) {
        *(uint32_t *)argument = request == SPI_IOC_RD_MODE32 ? kernel.mode : kernel.device_hz;
        return 0;
    }
    if (request == SPI_IOC_WR_MODE32)
        return write_mode(*(uint32_t *)argument);
    assert_true(_IOC_TYPE(request) == SPI_IOC_MAGIC && _IOC_NR(request) == 0);
    return run_message(argument, _IOC_SIZE(request) / sizeof(struct spi_ioc_transfer));
}

static void close_device(void)
{
    if (programmer.close)
        programmer.close(programmer.driver.context);
    memset(&programmer, 0, sizeof programmer);
}

static void boot(uint32_t bufsiz, uint32_t controller_bits, uint32_t wired)
{
    static const char *const folders[] = {
        "module",  "module/spidev",   "module/spidev/parameters", "bus",
        "bus/spi", "bus/spi/devices", "bus/spi/devices/spi1.0"};
    char text[16];
    kernel = (struct kernel){.bufsiz = bufsiz, .mode = wired, .controller_bits = controller_bits};
    for (size_t i = 0; i < COUNT(folders); i++)
        mkdir(temp_path(folders[i]), 0700);
    snprintf(text, sizeof text, "%u\n", (unsigned)bufsiz);
    write_file(temp_path("module/spidev/parameters/bufsiz"), text, strlen(text));
    write_file(temp_path("spidev0.0"), "", 0);
    rig_open(CONFIG(.part = NULL));
}

static enum flashio_result open_device(const char *node, const char *options)
{
    char text[2 * PATH_MAX];
    struct parameters parameters;
    snprintf(text, sizeof text, "linux_spi:dev=%s,%s", temp_path(node), options);
    OK(fio_parameters_split(text, "dev|spispeed|mode|lanes", &parameters, NULL));
    return fio_spidev_open_under(&programmer, &parameters, temp_path(""));
}

static void assert_refused(const char *node, const char *options, const char *words)
{
    FAILS(open_device(node, options), BUS);
    assert_mentions(programmer.error.text, words);
    close_device();
}

TEST(keeps_within_bufsiz)
{
    static const uint32_t sizes[] = {256, 300, 1000, 4096, 65536};
    for (size_t i = 0; i < COUNT(sizes); i++) {
        boot(sizes[i], 0, 0);
        OK(open_device("spidev0.0", ""));
        assert_round_trip(&programmer.driver, 3, 9000);
        assert_int_equal(kernel.fastest_hz, 2 * MHZ);
        close_device();
    }
    boot(128, 0, 0);
    assert_refused("spidev0.0", "", "bufsiz");
}

TEST(learns_the_controllers_longest_message)
{
    static const struct {
        uint32_t size;
        int error;
    } controllers[] = {{70, EMSGSIZE}, {200, EINVAL}, {20, EMSGSIZE}};
    for (size_t i = 0; i < COUNT(controllers); i++) {
        boot(4096, 0, 0);
        kernel.longest_message = controllers[i].size;
        kernel.too_long = controllers[i].error;
        OK(open_device("spidev0.0", ""));
        if (controllers[i].size > 21)
            assert_round_trip(&programmer.driver, 3, 9000);
        else /* a unique ID that was read in pieces would be wrong */
            FAILS(flashio_probe(&chip, &programmer.driver, NULL), TOO_LONG);
        assert_in_range(kernel.refusals, 1, 8);
        close_device();
    }
}

TEST(keeps_to_the_devices_clock)
{
    boot(4096, 0, 0);
    kernel.device_hz = MHZ / 2;
    OK(open_device("spidev0.0", "spispeed=50000"));
    assert_round_trip(&programmer.driver, 0, 16);
    assert_int_equal(kernel.fastest_hz, MHZ / 2);
    close_device();
}

TEST(explains_a_refused_transfer)
{
    boot(4096, 0, 0);
    OK(open_device("spidev0.0", ""));
    kernel.error = 524;
    FAILS(flashio_probe(&chip, &programmer.driver, NULL), BUS);
    assert_mentions(programmer.error.text, "linux_mtd");
    kernel.error = EINVAL; /* of a message too short for its size to be the cause */
    FAILS(flashio_probe(&chip, &programmer.driver, NULL), BUS);
    assert_mentions(programmer.error.text, strerror(EINVAL));
    close_device();
}

TEST(uses_the_lanes_that_the_kernel_grants)
{
    static const struct {
        uint32_t controller, wired;
        const char *options;
        uint8_t lanes;
    } cases[] = {{DUAL | QUAD, 0, "", 1},           {DUAL | QUAD, 0, "lanes=4", 4},
                 {DUAL | QUAD, QUAD, "lanes=2", 2}, {DUAL | QUAD, QUAD, "lanes=1", 1},
                 {QUAD, SPI_RX_QUAD, "", 4},        {0, 0, "lanes=4", 1}};
    for (size_t i = 0; i < COUNT(cases); i++) {
        boot(4096, cases[i].controller, cases[i].wired);
        OK(open_device("spidev0.0", cases[i].options));
        assert_round_trip(&programmer.driver, 0, 300);
        assert_int_equal(stats->last_lanes, cases[i].lanes);
        close_device();
        assert_int_equal(kernel.mode, cases[i].wired);
    }
}

TEST(sets_mode_and_speed)
{
    boot(4096, SPI_MODE_3 | SPI_LSB_FIRST, SPI_LSB_FIRST);
    OK(open_device("spidev0.0", "mode=3,spispeed=200000"));
    assert_int_equal(kernel.mode, SPI_MODE_3);
    assert_round_trip(&programmer.driver, 0, 16);
    assert_int_equal(kernel.fastest_hz, 120 * MHZ);
    assert_int_equal(stats->clock_violations, 0);
    kernel.error = EIO;
    FAILS(flashio_wait(&chip, 0), BUS);
    assert_mentions(programmer.error.text, strerror(EIO));
    close_device();
}

TEST(explains_why_it_cannot_open)
{
    boot(4096, 0, 0);
    assert_refused("spidev0.0", "mode=3", "refuses that mode");
    assert_refused("spidev1.0", "", "load the spidev module");
    assert_int_equal(mkdir(temp_path("bus/spi/drivers"), 0700), 0);
    assert_int_equal(mkdir(temp_path("bus/spi/drivers/spidev"), 0700), 0); /* it is built in */
    assert_refused("spidev1.0", "", "no driver has the chip");
    assert_refused("spidev2.0", "", "device tree");
    assert_int_equal(symlink("../../drivers/spi-nor", temp_path("bus/spi/devices/spi1.0/driver")),
                     0);
    assert_refused("spidev1.0", "", "write spi1.0 to /sys/bus/spi/drivers/spi-nor/unbind");
    assert_refused("spidev1.0", "", "-p linux_mtd:dev=N");
    kernel.error = ENOTTY;
    assert_refused("spidev0.0", "", "not a spidev device");
}

TEST(explains_a_lack_of_permission)
{
    uid_t user = geteuid();
    boot(4096, 0, 0);
    write_file(temp_path("private"), "", 0);
    assert_int_equal(chmod(temp_path("private"), 0), 0);
    if (user == 0 && seteuid(NOBODY) != 0)
        skip();
    enum flashio_result result = open_device("private", "");
    assert_int_equal(seteuid(user), 0);
    FAILS(result, BUS);
    assert_mentions(programmer.error.text, "no permission");
    close_device();
}

TEST(locks_the_node_while_it_is_open)
{
    boot(4096, 0, 0);
    int other = open(temp_path("spidev0.0"), O_RDWR);
    OK(open_device("spidev0.0", ""));
    FAILS(fio_lock(other, "the node", fio_now_ms() + 20, &message), BUSY);
    assert_mentions(message.text, "another process is using the node");
    close_device();
    assert_int_equal(flock(other, LOCK_EX | LOCK_NB), 0);
    close(other);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(keeps_within_bufsiz),
        cmocka_unit_test(learns_the_controllers_longest_message),
        cmocka_unit_test(keeps_to_the_devices_clock),
        cmocka_unit_test(explains_a_refused_transfer),
        cmocka_unit_test(uses_the_lanes_that_the_kernel_grants),
        cmocka_unit_test(sets_mode_and_speed),
        cmocka_unit_test(explains_why_it_cannot_open),
        cmocka_unit_test(explains_a_lack_of_permission),
        cmocka_unit_test(locks_the_node_while_it_is_open),
    };
    return RUN(tests);
}
