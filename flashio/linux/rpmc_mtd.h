/* The calls of /dev/rpmc-mtd. Each struct has one layout on all architectures. */
#ifndef RPMC_MTD_H
#define RPMC_MTD_H

#include <linux/ioctl.h>
#include <linux/types.h>

#define RPMC_MTD_MAX_FRAME 64
#define RPMC_MTD_MAX_READ  49

/**
 * struct rpmc_mtd_attach - claim a chip until the file is closed
 * @name: its SPI device, such as "spi0.0"
 */
struct rpmc_mtd_attach {
	char name[32];
};

/**
 * struct rpmc_mtd_read - run one of the reads that a probe needs
 * @address: 24 bits for SFDP and the unique ID, otherwise 0
 * @opcode: 05h (status), 4Bh (unique ID), 5Ah (SFDP), 96h (OP2) or 9Fh (ID)
 * @length: how many bytes to read, from 1
 * @data: receives them
 * @zero: must be 0
 */
struct rpmc_mtd_read {
	__u32 address;
	__u8 opcode;
	__u8 length;
	__u8 data[RPMC_MTD_MAX_READ];
	__u8 zero;
};

/**
 * struct rpmc_mtd_command - run one RPMC command to its end
 * @length: of the frame, which must be that of its command type
 * @frame: OP1 (9Bh), the command type, and the rest
 * @reply: receives what OP2 gives afterwards, from the extended status on
 */
struct rpmc_mtd_command {
	__u8 length;
	__u8 frame[RPMC_MTD_MAX_FRAME];
	__u8 reply[RPMC_MTD_MAX_READ];
};

#define RPMC_MTD_ATTACH	 _IOW(0x9b, 0xc0, struct rpmc_mtd_attach)
#define RPMC_MTD_READ	 _IOWR(0x9b, 0xc1, struct rpmc_mtd_read)
#define RPMC_MTD_COMMAND _IOWR(0x9b, 0xc2, struct rpmc_mtd_command)

#endif
