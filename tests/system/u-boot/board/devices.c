/* The test board's hardware: SPI controllers that are wired to sandbox.py, an RNG that reads a
 * file, and a key in the device tree. */
#include <blk.h>
#include <dm.h>
#include <os.h>
#include <rng.h>
#include <rpmc/u-boot.h>
#include <spi.h>

#include <spi-mem.h> /* it needs <spi.h> first */

struct controller {
    uint32_t hz;
    uint32_t sent;
    uint8_t out[512];
};

static int read_all(int fd, uint8_t *bytes, size_t size)
{
    for (ssize_t got = 0; size; bytes += got, size -= got) {
        got = os_read(fd, bytes, size);
        if (got <= 0)
            return -EIO;
    }
    return 0;
}

static int queue(struct controller *controller, const void *bytes, size_t size)
{
    if (size > sizeof controller->out - controller->sent)
        return -EMSGSIZE;
    memcpy(controller->out + controller->sent, bytes, size);
    controller->sent += size;
    return 0;
}

/* Sends the clock, both sizes and what was queued. A byte of 0 answers, and then the data. */
static int exchange(struct udevice *bus, uint8_t *in, uint32_t wanted)
{
    struct controller *controller = dev_get_priv(bus);
    const uint32_t header[] = {controller->hz, controller->sent, wanted};
    int wire = (int)dev_read_u32_default(bus, "wire", 0);
    uint8_t failed = 1;
    os_write(wire, header, sizeof header);
    os_write(wire, controller->out, controller->sent);
    controller->sent = 0;
    return read_all(wire, &failed, 1) || failed ? -EIO : read_all(wire, in, wanted);
}

static int xfer(struct udevice *flash, unsigned bits, const void *out, void *in,
                unsigned long flags)
{
    int error = out ? queue(dev_get_priv(flash->parent), out, bits / 8) : 0;
    if (error || !(flags & SPI_XFER_END))
        return error;
    return exchange(flash->parent, in, in ? bits / 8 : 0);
}

static int set_speed(struct udevice *bus, uint hz)
{
    ((struct controller *)dev_get_priv(bus))->hz = hz;
    return 0;
}

static int set_mode(struct udevice *bus, uint mode)
{
    return 0;
}

/* Like some flash controllers, it sends dummy bytes only after an address. */
static int exec_op(struct spi_slave *flash, const struct spi_mem_op *op)
{
    struct udevice *bus = flash->dev->parent;
    bool reads = op->data.dir == SPI_MEM_DATA_IN;
    uint8_t header[16] = {op->cmd.opcode};
    size_t size = 1;
    for (unsigned i = op->addr.nbytes; i > 0; i--)
        header[size++] = op->addr.val >> (8 * (i - 1));
    int error = queue(dev_get_priv(bus), header, size + (op->addr.nbytes ? op->dummy.nbytes : 0));
    if (!error && !reads)
        error = queue(dev_get_priv(bus), op->data.buf.out, op->data.nbytes);
    return error ? error : exchange(bus, op->data.buf.in, reads ? op->data.nbytes : 0);
}

static int adjust_op_size(struct spi_slave *flash, struct spi_mem_op *op)
{
    unsigned fifo = dev_read_u32_default(flash->dev->parent, "fifo", 64);
    op->data.nbytes = min(op->data.nbytes, fifo);
    return 0;
}

static int read_random(struct udevice *source, void *bytes, size_t size)
{
    int fd = os_open(dev_read_string(source, "file"), OS_O_RDONLY);
    int error = read_all(fd, bytes, size);
    os_close(fd);
    return error;
}

int board_rpmc_key(unsigned counter, uint8_t key[RPMC_KEY_SIZE])
{
    const uint8_t *fuses = ofnode_read_prop(ofnode_root(), "key", NULL);
    if (!fuses || counter != CONFIG_RPMC_COUNTER)
        return -ENOKEY;
    memcpy(key, fuses, RPMC_KEY_SIZE);
    return 0;
}

U_BOOT_DRIVER(test_spi) = {
    .name = "test_spi",
    .id = UCLASS_SPI,
    .of_match = (const struct udevice_id[]){{.compatible = "test,spi"}, {}},
    .ops = &(const struct dm_spi_ops){.xfer = xfer, .set_speed = set_speed, .set_mode = set_mode},
    .priv_auto = sizeof(struct controller)};

static const struct spi_controller_mem_ops mem_ops = {.adjust_op_size = adjust_op_size,
                                                      .exec_op = exec_op};

U_BOOT_DRIVER(test_spi_mem) = {
    .name = "test_spi_mem",
    .id = UCLASS_SPI,
    .of_match = (const struct udevice_id[]){{.compatible = "test,spi-mem"}, {}},
    .ops = &(const struct dm_spi_ops){.mem_ops = &mem_ops,
                                      .set_speed = set_speed,
                                      .set_mode = set_mode},
    .priv_auto = sizeof(struct controller)};

U_BOOT_DRIVER(test_rng) = {.name = "test_rng",
                           .id = UCLASS_RNG,
                           .of_match = (const struct udevice_id[]){{.compatible = "test,rng"}, {}},
                           .ops = &(const struct dm_rng_ops){.read = read_random}};

/* The extlinux code does not link without these, though the board has no network. */
int eth_get_dev_index(void)
{
    return -1;
}

int eth_env_get_enetaddr_by_index(const char *base_name, int index, unsigned char *address)
{
    return 0;
}

/* Nor does the sandbox's `host` command link without these, in releases that leave BLK off here. */
#ifndef CONFIG_BLK
int blk_get_from_parent(struct udevice *parent, struct udevice **device)
{
    return -ENODEV;
}

int blk_find_from_parent(struct udevice *parent, struct udevice **device)
{
    return -ENODEV;
}

int blk_create_devicef(struct udevice *parent, const char *driver, const char *name, int uclass,
                       int number, int block_size, lbaint_t blocks, struct udevice **device)
{
    return -ENODEV;
}
#endif
