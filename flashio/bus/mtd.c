/* A chip that Linux's spi-nor driver owns. Counters and the probe go through the rpmc_mtd module,
 * and the array through the MTD device. */
#include "driver.h"
#include "mtd_device.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#define CLAIM_RETRY_US 2000U

/* The module's interface, as flashio/linux/rpmc_mtd.h states it. */
#define NODE "/dev/rpmc-mtd"
#define MAX_FRAME 64U
#define MAX_READ 49U

struct attach_call {
    char spi_name[SPI_NAME_SIZE];
};

struct read_call {
    uint32_t address;
    uint8_t opcode;
    uint8_t length;
    uint8_t data[MAX_READ + 1]; /* the last byte is 0 */
};

struct command_call {
    uint8_t length;
    uint8_t frame[MAX_FRAME];
    uint8_t reply[MAX_READ];
};

#define ATTACH _IOW(0x9b, 0xc0, struct attach_call)
#define READ _IOWR(0x9b, 0xc1, struct read_call)
#define COMMAND _IOWR(0x9b, 0xc2, struct command_call)

enum opcode {
    READ_STATUS = 0x05,
    UNIQUE_ID = 0x4b,
    SFDP = 0x5a,
    OP2 = 0x96,
    OP1 = 0x9b,
    JEDEC_ID = 0x9f,
    WAKE = 0xab,
};

struct mtd_bus {
    struct mtd_device mtd;
    int fd;
    bool has_reply;
    uint8_t reply[MAX_READ]; /* what OP2 gave before the module let spi-nor have the chip again */
};

static enum flashio_result explain_call(const struct mtd_bus *bus)
{
    struct flashio_message *error = bus->mtd.error;
    const char *chip = bus->mtd.spi_name;
    switch (errno) {
    case ENODEV:
        return fio_fail(error, FLASHIO_E_BUS,
                        "the spi-nor driver no longer has %s; bind it to the chip again", chip);
    case EBUSY:
        return fio_fail(error, FLASHIO_E_BUSY,
                        "another process has %s, the chip under %s; let it finish or, if it is "
                        "rpmc.service, ask that with --socket or stop it",
                        chip, bus->mtd.path);
    case EMSGSIZE:
        return fio_fail(error, FLASHIO_E_TOO_LONG,
                        "the SPI controller of %s cannot carry RPMC's commands (9Bh with 63 bytes "
                        "out, 96h with 50 bytes in); reach the chip through another controller",
                        chip);
    case EMEDIUMTYPE:
        return fio_fail(error, FLASHIO_E_UNSUPPORTED,
                        "%s is an Atmel or Adesto part, on which RPMC's opcode would program a "
                        "one-time register; fit a part with counters",
                        chip);
    case EPROTONOSUPPORT:
        return fio_fail(error, FLASHIO_E_UNSUPPORTED,
                        "spi-nor has put %s into a mode with commands on several lanes, and RPMC "
                        "needs one; set spi-tx-bus-width to 1 in the device tree",
                        chip);
    case ETIMEDOUT:
        return fio_fail(error, FLASHIO_E_TIMEOUT,
                        "%s or its controller stayed busy for too long; power-cycle the board",
                        chip);
    case EPERM:
        return fio_fail(error, FLASHIO_E_UNSUPPORTED,
                        "the rpmc_mtd module passes on only the four RPMC commands, each at its "
                        "own size; use another programmer for this frame");
    case ENOTTY:
        return fio_fail(error, FLASHIO_E_BUS,
                        NODE " does not know this program's calls; install the rpmc-mtd-dkms "
                             "package of the same release, and load its module anew");
    default:
        return fio_fail(error, FLASHIO_E_BUS, "the transfer to %s failed: %s; see the kernel's log",
                        chip, strerror(errno));
    }
}

static enum flashio_result send_command(struct mtd_bus *bus, const struct flashio_op *op)
{
    struct command_call call = {.frame = {op->opcode}};
    call.length = (uint8_t)(1 + op->length);
    memcpy(call.frame + 1, op->out, op->length);
    bus->has_reply = fio_ioctl(bus->fd, COMMAND, &call) == 0;
    enum flashio_result result = bus->has_reply ? FLASHIO_OK : explain_call(bus);
    memcpy(bus->reply, call.reply, sizeof bus->reply);
    explicit_bzero(&call, sizeof call);
    return result;
}

static enum flashio_result receive(struct mtd_bus *bus, const struct flashio_op *op)
{
    struct read_call call = {0};
    call.address = op->address_bytes ? op->address & 0xffffffU : 0;
    call.opcode = op->opcode;
    call.length = (uint8_t)op->length;
    if (op->opcode == JEDEC_ID) /* a probe starts afresh */
        bus->has_reply = false;
    if (op->opcode == OP2 && bus->has_reply)
        memcpy(call.data, bus->reply, op->length);
    else if (fio_ioctl(bus->fd, READ, &call) != 0)
        return explain_call(bus);
    memcpy(op->in, call.data, op->length);
    return FLASHIO_OK;
}

static bool has_header(const struct flashio_op *op, unsigned address_bytes, unsigned dummy_clocks)
{
    return op->address_bytes == address_bytes && op->dummy_clocks == dummy_clocks &&
           op->command_lanes <= 1 && op->data_lanes <= 1;
}

/* The module sends each read in its one shape, so no other may be asked for. */
static bool is_passed_read(const struct flashio_op *op)
{
    if (!op->in || op->length == 0 || op->length > MAX_READ)
        return false;
    if (op->opcode == SFDP || op->opcode == UNIQUE_ID)
        return has_header(op, 3, 8);
    if (op->opcode == OP2)
        return has_header(op, 0, 8);
    return (op->opcode == JEDEC_ID || op->opcode == READ_STATUS) && has_header(op, 0, 0);
}

static enum flashio_result transfer(void *context, const struct flashio_op *op)
{
    struct mtd_bus *bus = context;
    TRY(fio_mtd_check_present(&bus->mtd));
    if (op->opcode == OP1 && op->out && op->length < MAX_FRAME && has_header(op, 0, 0))
        return send_command(bus, op);
    if (is_passed_read(op))
        return receive(bus, op);
    if (op->opcode == WAKE && op->length == 0)
        return FLASHIO_OK; /* spi-nor keeps the chip awake */
    return fio_fail(bus->mtd.error, FLASHIO_E_UNSUPPORTED,
                    "linux_mtd does not pass on command %02Xh, since the kernel owns the chip's "
                    "registers and modes; use another programmer for this",
                    op->opcode);
}

static void close_mtd(void *context)
{
    struct mtd_bus *bus = context;
    if (bus->fd >= 0)
        close(bus->fd);
    fio_mtd_release(&bus->mtd);
    free(bus);
}

static enum flashio_result claim_chip(const struct mtd_bus *bus)
{
    struct attach_call call;
    memcpy(call.spi_name, bus->mtd.spi_name, sizeof call.spi_name);
    uint64_t deadline_ms = fio_now_ms() + OPEN_LIMIT_MS;
    while (fio_ioctl(bus->fd, ATTACH, &call) != 0) {
        if (errno != EBUSY || fio_now_ms() >= deadline_ms)
            return explain_call(bus);
        fio_delay_us(NULL, CLAIM_RETRY_US);
    }
    return FLASHIO_OK;
}

static enum flashio_result attach(struct mtd_bus *bus)
{
    struct flashio_message *error = bus->mtd.error;
    bus->fd = open(NODE, O_RDWR | O_CLOEXEC | O_NOCTTY);
    if (bus->fd < 0 && access("/sys/class/misc/rpmc-mtd", F_OK) == 0)
        return fio_mtd_explain_open(NODE, error);
    if (bus->fd < 0)
        return fio_fail(error, FLASHIO_E_BUS,
                        "the rpmc_mtd kernel module is not loaded; install the rpmc-mtd-dkms "
                        "package and this kernel's headers, run `modprobe rpmc_mtd`, and restart "
                        "rpmc.service if that is in use");
    return claim_chip(bus);
}

/* The device's own name is taken too, since that is how people know it. */
static bool parse_device(const char *text, uint32_t *number)
{
    static const char *const starts[] = {"", "mtd", "/dev/mtd"};
    for (size_t i = 0; text && i < sizeof starts / sizeof starts[0]; i++) {
        size_t length = strlen(starts[i]);
        if (strncmp(text, starts[i], length) == 0 && fio_parse_number(text + length, number))
            return true;
    }
    return false;
}

bool flashio_programmer_mtd_number(const char *spec, uint32_t *number)
{
    size_t length = 0;
    const char *value = flashio_programmer_parameter(spec, "linux_mtd", "dev", &length);
    char *device = value ? strndup(value, length) : NULL;
    bool is_named = parse_device(device, number);
    free(device);
    return is_named;
}

enum flashio_result fio_mtd_open(struct flashio_programmer *programmer,
                                 const struct parameters *parameters)
{
    uint32_t number = 0;
    if (!parse_device(fio_parameter(parameters, "dev"), &number))
        return fio_fail(&programmer->error, FLASHIO_E_ARGUMENT,
                        "linux_mtd needs dev=N for /dev/mtdN; /proc/mtd lists the numbers");
    struct mtd_bus *bus = calloc(1, sizeof *bus);
    if (!bus)
        return fio_fail(&programmer->error, FLASHIO_E_BUS, "out of memory");
    bus->fd = -1;
    programmer->close = close_mtd;
    programmer->driver = (struct flashio_bus){.struct_size = sizeof programmer->driver,
                                              .context = bus,
                                              .transfer = transfer,
                                              .delay_us = fio_delay_us,
                                              .now_us = fio_now_us,
                                              .max_out = MAX_FRAME,
                                              .max_in = MAX_READ,
                                              .os_array = &bus->mtd.array};
    TRY(fio_mtd_find(&bus->mtd, number, &programmer->error));
    return attach(bus);
}
