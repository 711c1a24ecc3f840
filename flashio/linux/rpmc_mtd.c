/*
 * RPMC (JESD260) for a flash chip that the spi-nor driver owns.
 *
 * User space signs the frames and checks the replies, so no key is kept here.
 * The opcodes and their shapes are fixed, and none of them changes the array,
 * a register or a mode.
 */

#include <linux/delay.h>
#include <linux/fs.h>
#include <linux/jiffies.h>
#include <linux/list.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/mtd/spi-nor.h>
#include <linux/mutex.h>
#include <linux/slab.h>
#include <linux/spi/spi-mem.h>
#include <linux/string.h>
#include <linux/uaccess.h>
#include <linux/version.h>

#include "rpmc_mtd.h"

#define RPMC_OP1	  0x9b
#define RPMC_OP2	  0x96
#define RPMC_OP_UNIQUE_ID 0x4b

#define RPMC_STATUS_BUSY    BIT(0)
#define RPMC_STATUS_SUCCESS BIT(7)

/* What the datasheets allow the slowest command, and when to give up. */
#define RPMC_SLOWEST_MS 300
#define RPMC_TIMEOUT_MS 9000

/* OP2's dummy byte and its reply */
#define RPMC_OP2_BYTES (1 + RPMC_MTD_MAX_READ)

/* Write Root Key, Update HMAC Key, Increment Counter, Request Counter */
static const u8 rpmc_frame_sizes[] = { 64, 40, 40, 48 };

/**
 * struct rpmc_client - an open file
 * @node: in rpmc_clients, once attached
 * @spi: the chip; set once
 */
struct rpmc_client {
	struct list_head node;
	struct spi_device *spi;
};

static LIST_HEAD(rpmc_clients);
static DEFINE_MUTEX(rpmc_clients_lock);

#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 4, 0)
/*
 * On a read-while-write chip, spi-nor holds its mutex only to mark what it
 * starts. Once no mark is set, holding the mutex keeps it from starting more.
 */
static bool rpmc_nor_is_at_work(const struct spi_nor *nor)
{
	return nor->rww.ongoing_io || nor->rww.ongoing_rd ||
	       nor->rww.ongoing_pe;
}
#else
static bool rpmc_nor_is_at_work(const struct spi_nor *nor)
{
	return false;
}
#endif

static int rpmc_lock_nor(struct spi_nor *nor)
{
	for (;;) {
		if (mutex_lock_killable(&nor->lock))
			return -EINTR;
		if (!rpmc_nor_is_at_work(nor))
			return 0;
		mutex_unlock(&nor->lock);
		if (fatal_signal_pending(current))
			return -EINTR;
		usleep_range(500, 1000);
	}
}

/*
 * Unbinding frees struct spi_nor whatever references its MTD device has. So it
 * is looked up for each call, under the device lock, which unbinding takes too.
 * Its lock also lends us its bounce buffer, a page that is fit for DMA.
 */
static struct spi_nor *rpmc_lock_chip(struct spi_device *spi)
{
	struct device *dev = &spi->dev;
	struct spi_nor *nor;
	int ret = -ENODEV;

	device_lock(dev);
	if (!dev->driver || strcmp(dev->driver->name, "spi-nor"))
		goto unlock;

	nor = spi_mem_get_drvdata(spi_get_drvdata(spi));
	ret = -EPROTONOSUPPORT;
	if (nor->reg_proto != SNOR_PROTO_1_1_1)
		goto unlock;

	ret = rpmc_lock_nor(nor);
	if (!ret)
		return nor;
unlock:
	device_unlock(dev);
	return ERR_PTR(ret);
}

static void rpmc_unlock_chip(struct spi_nor *nor)
{
	mutex_unlock(&nor->lock);
	device_unlock(nor->dev);
}

static struct spi_mem_op rpmc_op_in(u8 opcode, u8 *buf, unsigned int length)
{
	struct spi_mem_op op =
		SPI_MEM_OP(SPI_MEM_OP_CMD(opcode, 1), SPI_MEM_OP_NO_ADDR,
			   SPI_MEM_OP_NO_DUMMY,
			   SPI_MEM_OP_DATA_IN(length, buf, 1));

	return op;
}

static struct spi_mem_op rpmc_op1(const u8 *payload, unsigned int length)
{
	struct spi_mem_op op =
		SPI_MEM_OP(SPI_MEM_OP_CMD(RPMC_OP1, 1), SPI_MEM_OP_NO_ADDR,
			   SPI_MEM_OP_NO_DUMMY,
			   SPI_MEM_OP_DATA_OUT(length, payload, 1));

	return op;
}

/* Chip select must stay low from the first byte to the last. */
static bool rpmc_fits(struct spi_nor *nor, struct spi_mem_op op)
{
	unsigned int length = op.data.nbytes;

	return !spi_mem_adjust_op_size(nor->spimem, &op) &&
	       op.data.nbytes == length &&
	       spi_mem_supports_op(nor->spimem, &op);
}

static int rpmc_exec(struct spi_nor *nor, struct spi_mem_op op)
{
	if (!rpmc_fits(nor, op))
		return -EMSGSIZE;

	return spi_mem_exec_op(nor->spimem, &op);
}

/*
 * Some controllers drop dummy clocks that follow no address, so OP2's dummy
 * byte is read as data. The reply starts at bouncebuf[1].
 */
static int rpmc_exec_op2(struct spi_nor *nor, unsigned int length)
{
	return rpmc_exec(nor, rpmc_op_in(RPMC_OP2, nor->bouncebuf, 1 + length));
}

static int rpmc_check_controller(struct spi_nor *nor)
{
	struct device *host = nor->spimem->spi->controller->dev.parent;
	u8 *buf = nor->bouncebuf;
	int ret;

	/* It has 16 bytes, and older kernels overrun them rather than refuse. */
	if (host && !strcmp(dev_driver_string(host), "NPCM-FIU"))
		return -EMSGSIZE;

	if (!rpmc_fits(nor, rpmc_op1(buf, RPMC_MTD_MAX_FRAME - 1)) ||
	    !rpmc_fits(nor, rpmc_op_in(RPMC_OP2, buf, RPMC_OP2_BYTES)))
		return -EMSGSIZE;

	/*
	 * Others show their limit only when asked to exceed it. Read ID has
	 * the shape of OP2, and is harmless on every chip.
	 */
	ret = rpmc_exec(nor, rpmc_op_in(SPINOR_OP_RDID, buf, RPMC_OP2_BYTES));
	if (ret == -EINVAL || ret == -EOPNOTSUPP || ret == -ENOTSUPP)
		return -EMSGSIZE;

	return ret;
}

/* Parts show a running command in WIP or in OP2. Returns 1 while it runs. */
static int rpmc_is_busy(struct spi_nor *nor)
{
	u8 *buf = nor->bouncebuf;
	int ret;

	ret = rpmc_exec(nor, rpmc_op_in(SPINOR_OP_RDSR, buf, 1));
	if (ret)
		return ret;
	if (buf[0] & SR_WIP)
		return 1;

	ret = rpmc_exec_op2(nor, 1);
	if (ret)
		return ret;

	return (buf[1] & (RPMC_STATUS_BUSY | RPMC_STATUS_SUCCESS)) ==
	       RPMC_STATUS_BUSY;
}

/* No signal ends this: spi-nor would send a write that a busy chip ignores. */
static int rpmc_wait(struct spi_nor *nor)
{
	unsigned long deadline = jiffies + msecs_to_jiffies(RPMC_TIMEOUT_MS);
	unsigned long pause_us = 100;
	bool late;
	int ret;

	do {
		usleep_range(pause_us, 2 * pause_us);
		pause_us = min(2 * pause_us, 2000UL);
		late = time_after(jiffies, deadline);
		ret = rpmc_is_busy(nor);
	} while (ret > 0 && !late);

	return ret > 0 ? -ETIMEDOUT : ret;
}

static int rpmc_run_command(struct spi_nor *nor,
			    struct rpmc_mtd_command *command)
{
	unsigned int length = command->length - 1;
	u8 *buf = nor->bouncebuf;
	int ret;

	memcpy(buf, command->frame + 1, length);
	ret = rpmc_exec(nor, rpmc_op1(buf, length));
	memzero_explicit(buf, length);
	if (!ret)
		ret = rpmc_wait(nor);
	if (ret) {
		/* The chip may be at work on the frame all the same. */
		msleep(RPMC_SLOWEST_MS);
		return ret;
	}

	ret = rpmc_exec_op2(nor, RPMC_MTD_MAX_READ);
	if (!ret)
		memcpy(command->reply, buf + 1, RPMC_MTD_MAX_READ);

	return ret;
}

static int rpmc_run_read(struct spi_nor *nor, struct rpmc_mtd_read *read)
{
	u8 *buf = nor->bouncebuf;
	struct spi_mem_op op = rpmc_op_in(read->opcode, buf, read->length);
	int ret;

	switch (read->opcode) {
	case SPINOR_OP_RDSFDP:
	case RPMC_OP_UNIQUE_ID:
		op.addr.nbytes = 3;
		op.addr.buswidth = 1;
		op.addr.val = read->address;
		op.dummy.nbytes = 1;
		op.dummy.buswidth = 1;
		fallthrough;
	case SPINOR_OP_RDID:
	case SPINOR_OP_RDSR:
		ret = rpmc_exec(nor, op);
		break;
	case RPMC_OP2:
		ret = rpmc_exec_op2(nor, read->length);
		buf++;
		break;
	default:
		return -EPERM;
	}

	if (!ret)
		memcpy(read->data, buf, read->length);

	return ret;
}

static struct spi_nor *rpmc_lock_attached(struct rpmc_client *client)
{
	struct spi_device *spi;

	mutex_lock(&rpmc_clients_lock);
	spi = client->spi;
	mutex_unlock(&rpmc_clients_lock);

	return spi ? rpmc_lock_chip(spi) : ERR_PTR(-ENOTCONN);
}

static int rpmc_ioctl_read(struct rpmc_client *client, void __user *arg)
{
	struct rpmc_mtd_read read;
	struct spi_nor *nor;
	int ret;

	if (copy_from_user(&read, arg, sizeof(read)))
		return -EFAULT;
	if (!read.length || read.length > RPMC_MTD_MAX_READ ||
	    read.address >> 24 || read.zero)
		return -EINVAL;

	nor = rpmc_lock_attached(client);
	if (IS_ERR(nor))
		return PTR_ERR(nor);
	ret = rpmc_run_read(nor, &read);
	rpmc_unlock_chip(nor);
	if (ret)
		return ret;

	return copy_to_user(arg, &read, sizeof(read)) ? -EFAULT : 0;
}

static bool rpmc_is_frame(const struct rpmc_mtd_command *command)
{
	u8 type = command->frame[1];

	return command->frame[0] == RPMC_OP1 &&
	       type < ARRAY_SIZE(rpmc_frame_sizes) &&
	       command->length == rpmc_frame_sizes[type];
}

static int rpmc_ioctl_command(struct rpmc_client *client,
			      struct rpmc_mtd_command __user *arg)
{
	struct rpmc_mtd_command command;
	struct spi_nor *nor;
	int ret = -EFAULT;

	if (copy_from_user(&command, arg, sizeof(command)))
		goto wipe;

	nor = rpmc_is_frame(&command) ? rpmc_lock_attached(client) :
					ERR_PTR(-EPERM);
	ret = PTR_ERR_OR_ZERO(nor);
	if (ret)
		goto wipe;
	ret = rpmc_run_command(nor, &command);
	rpmc_unlock_chip(nor);

	if (!ret && copy_to_user(arg->reply, command.reply, sizeof(arg->reply)))
		ret = -EFAULT;
wipe:
	/* Write Root Key carries its key in clear. */
	memzero_explicit(&command, sizeof(command));
	return ret;
}

/* Counters need several commands in a row, so a chip has one client. */
static int rpmc_claim(struct rpmc_client *client, struct spi_device *spi)
{
	struct rpmc_client *other;
	int ret = 0;

	mutex_lock(&rpmc_clients_lock);
	list_for_each_entry(other, &rpmc_clients, node)
		if (other->spi == spi)
			ret = -EBUSY;
	if (client->spi)
		ret = -EISCONN;
	if (!ret) {
		client->spi = spi_dev_get(spi);
		list_add(&client->node, &rpmc_clients);
	}
	mutex_unlock(&rpmc_clients_lock);

	return ret;
}

static int rpmc_ioctl_attach(struct rpmc_client *client, void __user *arg)
{
	struct rpmc_mtd_attach attach;
	struct spi_nor *nor;
	struct device *dev;
	int ret;

	if (copy_from_user(&attach, arg, sizeof(attach)))
		return -EFAULT;
	if (!memchr(attach.name, '\0', sizeof(attach.name)))
		return -EINVAL;

	dev = bus_find_device_by_name(&spi_bus_type, NULL, attach.name);
	if (!dev)
		return -ENODEV;

	nor = rpmc_lock_chip(to_spi_device(dev));
	ret = PTR_ERR_OR_ZERO(nor);
	if (!ret) {
		ret = rpmc_check_controller(nor);
		rpmc_unlock_chip(nor);
	}
	if (!ret)
		ret = rpmc_claim(client, to_spi_device(dev));
	put_device(dev);

	return ret;
}

static long rpmc_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	struct rpmc_client *client = file->private_data;

	switch (cmd) {
	case RPMC_MTD_ATTACH:
		return rpmc_ioctl_attach(client, (void __user *)arg);
	case RPMC_MTD_READ:
		return rpmc_ioctl_read(client, (void __user *)arg);
	case RPMC_MTD_COMMAND:
		return rpmc_ioctl_command(client, (void __user *)arg);
	default:
		return -ENOTTY;
	}
}

static int rpmc_open(struct inode *inode, struct file *file)
{
	struct rpmc_client *client;

	/* Leave to read the node is no leave to write a root key. */
	if (!(file->f_mode & FMODE_WRITE))
		return -EACCES;

	client = kzalloc(sizeof(*client), GFP_KERNEL);
	if (!client)
		return -ENOMEM;

	INIT_LIST_HEAD(&client->node);
	file->private_data = client;

	return nonseekable_open(inode, file);
}

static int rpmc_release(struct inode *inode, struct file *file)
{
	struct rpmc_client *client = file->private_data;

	mutex_lock(&rpmc_clients_lock);
	list_del(&client->node);
	mutex_unlock(&rpmc_clients_lock);

	spi_dev_put(client->spi);
	kfree(client);

	return 0;
}

static const struct file_operations rpmc_fops = {
	.owner = THIS_MODULE,
	.open = rpmc_open,
	.release = rpmc_release,
	.unlocked_ioctl = rpmc_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
};

static struct miscdevice rpmc_device = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = "rpmc-mtd",
	.fops = &rpmc_fops,
	.mode = 0600,
};
module_misc_device(rpmc_device);

MODULE_DESCRIPTION("RPMC commands for flash chips that spi-nor owns");
MODULE_LICENSE("GPL");
