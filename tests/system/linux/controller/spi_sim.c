/*
 * An SPI controller for tests, with one chip: the simulator behind
 * `rpmc sim serve`, which it reaches as a serprog client on loopback.
 */

#include <linux/in.h>
#include <linux/module.h>
#include <linux/mtd/mtd.h>
#include <linux/mtd/partitions.h>
#include <linux/net.h>
#include <linux/platform_device.h>
#include <linux/sizes.h>
#include <linux/spi/flash.h>
#include <linux/spi/spi-mem.h>
#include <linux/spi/spi.h>
#include <net/net_namespace.h>

#define SERPROG_SPI    0x13
#define SERPROG_ACK    0x06
#define SERPROG_HEADER 7

#define MAX_BYTES  SZ_4K
#define MAX_HEADER 16

static ushort port;
module_param(port, ushort, 0444);
MODULE_PARM_DESC(port, "The simulator's TCP port");

static bool mem_only;
module_param(mem_only, bool, 0444);
MODULE_PARM_DESC(mem_only,
		 "Offer spi-mem operations alone, as flash controllers do");

static bool partitioned = true;
module_param(partitioned, bool, 0444);
MODULE_PARM_DESC(partitioned, "Give the chip a boot partition and two slots");

static uint max_message = MAX_BYTES;
module_param(max_message, uint, 0444);
MODULE_PARM_DESC(max_message, "The stated limit on a whole message");

static uint max_register = MAX_BYTES;
module_param(max_register, uint, 0444);
MODULE_PARM_DESC(max_register, "An unstated limit on data without an address");

static int refused_opcode = -1;
module_param(refused_opcode, int, 0444);
MODULE_PARM_DESC(refused_opcode,
		 "One that the controller's table lacks, as in spi-intel");

static uint sent[256];
module_param_array(sent, uint, NULL, 0444);
MODULE_PARM_DESC(sent, "How often each opcode has reached the chip");

static uint interrupted;
module_param(interrupted, uint, 0444);
MODULE_PARM_DESC(interrupted,
		 "How often a write began between an OP1 and its whole reply");

static struct mtd_partition partitions[] = {
	{ .name = "boot",
	  .offset = 0,
	  .size = SZ_1M,
	  .mask_flags = MTD_WRITEABLE },
	{ .name = "slot-a", .offset = SZ_1M, .size = SZ_256K },
	{ .name = "slot-b", .offset = SZ_1M + SZ_256K, .size = SZ_256K },
};

static struct flash_platform_data flash = { .parts = partitions };
static struct platform_device *parent;
static struct socket *simulator;
static bool awaits_reply;

/* The SPI core runs one message or operation at a time. */
static u8 request[SERPROG_HEADER + MAX_BYTES];
static u8 answer[1 + MAX_BYTES];
static u8 *const out = request + SERPROG_HEADER;
static const u8 *const in = answer + 1;

static void witness(u8 opcode, size_t in_size)
{
	sent[opcode]++;
	if (opcode == 0x06 && awaits_reply)
		interrupted++;
	if (opcode == 0x9b)
		awaits_reply = true;
	if (opcode == 0x96 && in_size >= 49)
		awaits_reply = false;
}

/* With chip select low, sends from out[] and then receives into in[]. */
static int exchange(size_t out_size, size_t in_size)
{
	struct kvec to_chip = { request, SERPROG_HEADER + out_size };
	struct kvec from_chip = { answer, 1 + in_size };
	struct msghdr sending = { .msg_flags = MSG_NOSIGNAL };
	struct msghdr receiving = {};
	size_t done = 0;
	int i, ret;

	witness(out[0], in_size);
	request[0] = SERPROG_SPI;
	for (i = 0; i < 3; i++) {
		request[1 + i] = out_size >> (8 * i);
		request[4 + i] = in_size >> (8 * i);
	}
	ret = kernel_sendmsg(simulator, &sending, &to_chip, 1, to_chip.iov_len);
	if (ret != to_chip.iov_len)
		return -EIO;

	/* Hardware finishes a transfer even if its caller has a signal. */
	while (done < 1 + in_size) {
		from_chip = (struct kvec){ answer + done, 1 + in_size - done };
		ret = kernel_recvmsg(simulator, &receiving, &from_chip, 1,
				     from_chip.iov_len, 0);
		if (ret > 0)
			done += ret;
		else if (ret == -ERESTARTSYS)
			schedule_timeout_uninterruptible(1);
		else
			return -EIO;
	}

	return answer[0] == SERPROG_ACK ? 0 : -EIO;
}

/* Joins a message's transfers, which may receive only after all have sent. */
static int run_message(struct spi_message *message)
{
	size_t out_size = 0, in_size = 0;
	struct spi_transfer *part;
	int ret;

	list_for_each_entry(part, &message->transfers, transfer_list) {
		if (out_size + in_size + part->len > max_message)
			return -EMSGSIZE;
		if (!part->tx_buf == !part->rx_buf ||
		    (part->tx_buf && in_size) || part->cs_change)
			return -EINVAL;
		if (part->tx_buf) {
			memcpy(out + out_size, part->tx_buf, part->len);
			out_size += part->len;
		} else {
			in_size += part->len;
		}
	}

	ret = exchange(out_size, in_size);
	if (ret)
		return ret;

	message->actual_length = out_size + in_size;
	in_size = 0;
	list_for_each_entry(part, &message->transfers, transfer_list) {
		if (part->rx_buf) {
			memcpy(part->rx_buf, in + in_size, part->len);
			in_size += part->len;
		}
	}

	return 0;
}

static int transfer_one_message(struct spi_controller *controller,
				struct spi_message *message)
{
	message->status = run_message(message);
	spi_finalize_current_message(controller);

	return 0;
}

static size_t max_size(struct spi_device *spi)
{
	return max_message;
}

static int adjust_op_size(struct spi_mem *mem, struct spi_mem_op *op)
{
	op->data.nbytes =
		min(op->data.nbytes,
		    max_message - 1 - op->addr.nbytes - op->dummy.nbytes);

	return 0;
}

static bool supports_op(struct spi_mem *mem, const struct spi_mem_op *op)
{
	return op->cmd.opcode != refused_opcode &&
	       spi_mem_default_supports_op(mem, op);
}

static int exec_op(struct spi_mem *mem, const struct spi_mem_op *op)
{
	/* As aspeed-smc does, it drops dummy bytes that follow no address. */
	size_t dummies = op->addr.nbytes ? op->dummy.nbytes : 0;
	size_t in_size = op->data.dir == SPI_MEM_DATA_IN ? op->data.nbytes : 0;
	size_t size = 0;
	int i, ret;

	if (1 + op->addr.nbytes + dummies + op->data.nbytes > max_message ||
	    (!op->addr.nbytes && op->data.nbytes > max_register))
		return -EINVAL;

	out[size++] = op->cmd.opcode;
	for (i = op->addr.nbytes - 1; i >= 0; i--)
		out[size++] = op->addr.val >> (8 * i);
	memset(out + size, 0xff, dummies);
	size += dummies;
	if (op->data.dir == SPI_MEM_DATA_OUT) {
		memcpy(out + size, op->data.buf.out, op->data.nbytes);
		size += op->data.nbytes;
	}

	ret = exchange(size, in_size);
	if (!ret && in_size)
		memcpy(op->data.buf.in, in, in_size);

	return ret;
}

static const struct spi_controller_mem_ops mem_ops = {
	.adjust_op_size = adjust_op_size,
	.supports_op = supports_op,
	.exec_op = exec_op,
};

static int spi_sim_probe(struct platform_device *device)
{
	struct spi_board_info chip = {
		.modalias = "spi-nor",
		.max_speed_hz = 50000000,
		.platform_data = &flash,
	};
	struct spi_controller *controller;
	int ret;

	controller = devm_spi_alloc_master(&device->dev, 0);
	if (!controller)
		return -ENOMEM;

	controller->bus_num = 0;
	controller->num_chipselect = 1;
	controller->mode_bits = SPI_CPOL | SPI_CPHA;
	if (mem_only) {
		controller->mem_ops = &mem_ops;
	} else {
		controller->transfer_one_message = transfer_one_message;
		controller->max_message_size = max_size;
	}
	ret = devm_spi_register_controller(&device->dev, controller);
	if (ret)
		return ret;

	flash.nr_parts = partitioned ? ARRAY_SIZE(partitions) : 0;

	return spi_new_device(controller, &chip) ? 0 : -ENODEV;
}

/* spi-nor wants a controller whose parent has a driver. */
static struct platform_driver spi_sim_driver = { .driver.name = "spi-sim" };

static int __init spi_sim_init(void)
{
	struct sockaddr_in address = {
		.sin_family = AF_INET,
		.sin_port = htons(port),
		.sin_addr.s_addr = htonl(INADDR_LOOPBACK),
	};
	int ret;

	if (max_message < MAX_HEADER || max_message > MAX_BYTES)
		return -EINVAL;

	ret = sock_create_kern(&init_net, AF_INET, SOCK_STREAM, IPPROTO_TCP,
			       &simulator);
	if (ret)
		return ret;

	ret = kernel_connect(simulator, (struct sockaddr *)&address,
			     sizeof(address), 0);
	if (!ret) {
		parent = platform_create_bundle(&spi_sim_driver, spi_sim_probe,
						NULL, 0, NULL, 0);
		ret = PTR_ERR_OR_ZERO(parent);
	}
	if (ret)
		sock_release(simulator);

	return ret;
}
module_init(spi_sim_init);

static void __exit spi_sim_exit(void)
{
	platform_device_unregister(parent);
	platform_driver_unregister(&spi_sim_driver);
	sock_release(simulator);
}
module_exit(spi_sim_exit);

MODULE_DESCRIPTION("An SPI controller with a simulated chip, for tests");
MODULE_LICENSE("GPL");
