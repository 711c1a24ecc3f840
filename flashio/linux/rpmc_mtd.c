/*
 * RPMC (JESD260) for a flash chip that the spi-nor driver owns.
 *
 * User space signs the frames and checks the replies, so no key is kept here.
 * The opcodes and their shapes are fixed. None of them changes the array, nor,
 * on a chip with RPMC, a register or a mode.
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

/* On Atmel's parts, 9Bh programs a one-time register that anyone can read. */
#define RPMC_MAKER_ATMEL 0x1f

#define RPMC_STATUS_BUSY    BIT(0)
#define RPMC_STATUS_SUCCESS BIT(7)

/* What the datasheets allow the slowest command, and when to give up. */
#define RPMC_SLOWEST_MS 300
#define RPMC_TIMEOUT_MS 9000

/* The longest frame without its opcode, and OP2's dummy byte with its reply */
#define RPMC_OP1_BYTES (RPMC_MTD_MAX_FRAME - 1)
#define RPMC_OP2_BYTES (1 + RPMC_MTD_MAX_READ)

/* Write Root Key, Update HMAC Key, Increment Counter, Request Counter */
static const u8 rpmc_frame_sizes[] = { 64, 40, 40, 48 };

/**
 * struct rpmc_client - an open file
 * @lock: for threads that share the file
 * @node: in rpmc_clients, while it has a chip
 * @spi: the chip, or NULL; changed under both @lock and rpmc_clients_lock
 */
struct rpmc_client {
	struct mutex lock; /* one call at a time */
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
	struct spi_nor *nor;
	int ret = -ENODEV;

	if (!spi)
		return ERR_PTR(-ENOTCONN);

	device_lock(&spi->dev);
	if (!spi->dev.driver || strcmp(spi->dev.driver->name, "spi-nor") != 0)
		goto unlock;

	nor = spi_mem_get_drvdata(spi_get_drvdata(spi));
	ret = -EPROTONOSUPPORT;
	if (nor->reg_proto != SNOR_PROTO_1_1_1)
		goto unlock;

	ret = rpmc_lock_nor(nor);
	if (!ret)
		return nor;
unlock:
	device_unlock(&spi->dev);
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
	int ret;

	if (!rpmc_fits(nor, op))
		return -EMSGSIZE;

	/* Some controllers show their limits only when asked to exceed them. */
	ret = spi_mem_exec_op(nor->spimem, &op);
	if (ret == -EINVAL || ret == -EOPNOTSUPP || ret == -ENOTSUPP)
		return -EMSGSIZE;

	return ret;
}

/*
 * Some controllers drop dummy clocks that follow no address, so OP2's dummy
 * byte is read as data. The reply starts at bouncebuf[1].
 */
static int rpmc_exec_op2(struct spi_nor *nor, unsigned int length)
{
	return rpmc_exec(nor, rpmc_op_in(RPMC_OP2, nor->bouncebuf, 1 + length));
}

/* The controllers that no trial would catch. */
static const char *const rpmc_unfit_drivers[] = {
	"NPCM-FIU",  /* older kernels overrun its 16 bytes rather than refuse */
	"gxp-spifi", /* answers 4Bh and 5Ah with bytes of the array */
	NULL,
};

static int rpmc_check_hardware(struct spi_nor *nor)
{
	struct device *host = nor->spimem->spi->controller->dev.parent;
	u8 *buf = nor->bouncebuf;
	struct spi_mem_op trial;
	int ret;

	if (host &&
	    match_string(rpmc_unfit_drivers, -1, dev_driver_string(host)) >= 0)
		return -EMSGSIZE;

	if (!rpmc_fits(nor, rpmc_op1(buf, RPMC_OP1_BYTES)) ||
	    !rpmc_fits(nor, rpmc_op_in(RPMC_OP2, buf, RPMC_OP2_BYTES)))
		return -EMSGSIZE;

	/* Read ID has no address either, and is harmless at any length. */
	trial = rpmc_op_in(SPINOR_OP_RDID, buf, RPMC_OP1_BYTES);
	if (!rpmc_fits(nor, trial))
		trial.data.nbytes = RPMC_OP2_BYTES;
	ret = rpmc_exec(nor, trial);
	if (ret)
		return ret;

	return buf[0] == RPMC_MAKER_ATMEL ? -EMEDIUMTYPE : 0;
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

	/* spi-nor leaves the chip at work when a write of its own times out. */
	ret = rpmc_is_busy(nor);
	if (ret > 0)
		ret = rpmc_wait(nor);
	if (ret)
		return ret;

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

	nor = rpmc_lock_chip(client->spi);
	ret = PTR_ERR_OR_ZERO(nor);
	if (ret)
		return ret;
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

	nor = rpmc_is_frame(&command) ? rpmc_lock_chip(client->spi) :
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

static void rpmc_unclaim(struct rpmc_client *client)
{
	mutex_lock(&rpmc_clients_lock);
	list_del_init(&client->node);
	spi_dev_put(client->spi);
	client->spi = NULL;
	mutex_unlock(&rpmc_clients_lock);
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
	ret = rpmc_claim(client, to_spi_device(dev));
	put_device(dev);
	if (ret)
		return ret;

	nor = rpmc_lock_chip(client->spi);
	ret = PTR_ERR_OR_ZERO(nor);
	if (!ret) {
		ret = rpmc_check_hardware(nor);
		rpmc_unlock_chip(nor);
	}
	if (ret)
		rpmc_unclaim(client);

	return ret;
}

static long rpmc_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	struct rpmc_client *client = file->private_data;
	int ret;

	if (mutex_lock_killable(&client->lock))
		return -EINTR;

	switch (cmd) {
	case RPMC_MTD_ATTACH:
		ret = rpmc_ioctl_attach(client, (void __user *)arg);
		break;
	case RPMC_MTD_READ:
		ret = rpmc_ioctl_read(client, (void __user *)arg);
		break;
	case RPMC_MTD_COMMAND:
		ret = rpmc_ioctl_command(client, (void __user *)arg);
		break;
	default:
		ret = -ENOTTY;
	}
	mutex_unlock(&client->lock);

	return ret;
}

static int rpmc_open(struct inode *inode, struct file *file)
{
	struct rpmc_client *client;

	/* Whoever may only read the node must not write a root key. */
	if (!(file->f_mode & FMODE_WRITE))
		return -EACCES;

	client = kzalloc(sizeof(*client), GFP_KERNEL);
	if (!client)
		return -ENOMEM;

	mutex_init(&client->lock);
	INIT_LIST_HEAD(&client->node);
	file->private_data = client;

	return nonseekable_open(inode, file);
}

static int rpmc_release(struct inode *inode, struct file *file)
{
	struct rpmc_client *client = file->private_data;

	rpmc_unclaim(client);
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
