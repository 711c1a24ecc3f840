/* What the files of the flashio core share. */
#ifndef FLASHIO_INTERNAL_H
#define FLASHIO_INTERNAL_H

#include "try.h"

#include <flashio/chip.h>

#include <string.h>

#define KIB 1024U
#define MIB (1024U * KIB)
#define MHZ 1000000U

/* What three address bytes reach. */
#define BANK_SIZE (16U * MIB)

/* JESD216 has every part work at 50 MHz. Short commands gain nothing from more, so only array
 * data and RPMC use a part's own limits. */
#define SAFE_HZ (50U * MHZ)

/* Longer than any block erase, and short enough that a stuck chip is reported promptly. */
#define IDLE_LIMIT_US 5000000U

#define WAKE_US 30U

/* On its parts, 9Bh programs a one-time register that anyone can read. */
#define MAKER_ATMEL 0x1fU

enum opcode {
    OP_WRITE_STATUS1 = 0x01,
    OP_PROGRAM = 0x02,
    OP_WRITE_DISABLE = 0x04,
    OP_READ_STATUS1 = 0x05,
    OP_WRITE_ENABLE = 0x06,
    OP_FAST_READ = 0x0b,
    OP_FAST_READ_4 = 0x0c,
    OP_WRITE_STATUS3 = 0x11,
    OP_PROGRAM_4 = 0x12,
    OP_READ_STATUS3 = 0x15,
    OP_READ_BANK = 0x16,
    OP_WRITE_BANK = 0x17,
    OP_ERASE_4K = 0x20,
    OP_WRITE_STATUS2 = 0x31,
    OP_QUAD_PROGRAM = 0x32,
    OP_QUAD_PROGRAM_4 = 0x34,
    OP_READ_STATUS2 = 0x35,
    OP_LOCK = 0x36,
    OP_UNLOCK = 0x39,
    OP_DUAL_READ = 0x3b,
    OP_DUAL_READ_4 = 0x3c,
    OP_READ_LOCK = 0x3d,
    OP_OTP_PROGRAM = 0x42,
    OP_OTP_ERASE = 0x44,
    OP_OTP_READ = 0x48,
    OP_UNIQUE_ID = 0x4b,
    OP_VOLATILE_ENABLE = 0x50,
    OP_ERASE_32K = 0x52,
    OP_SFDP = 0x5a,
    OP_RESET_ENABLE = 0x66,
    OP_QUAD_READ = 0x6b,
    OP_QUAD_READ_4 = 0x6c,
    OP_READ_FLAGS = 0x70,
    OP_SUSPEND = 0x75,
    OP_RESUME = 0x7a,
    OP_RESET = 0x99,
    OP_JEDEC_ID = 0x9f,
    OP_WAKE = 0xab,
    OP_POWER_DOWN = 0xb9,
    OP_WRITE_EXTENDED = 0xc5,
    OP_ERASE_CHIP = 0xc7,
    OP_READ_EXTENDED = 0xc8,
    OP_ERASE_64K = 0xd8,
    OP_LEAVE_MODE = 0xff,
};

enum part_flag {
    PART_RPMC = 1,
    PART_UNIQUE_ID = 2,
    PART_BLOCK_LOCKS = 4,
    PART_PAIRED_STATUS = 8, /* 01h writes registers 1 and 2 together; there is no 31h */
};

struct part_time {
    uint32_t typical_us;
    uint32_t max_us;
};

/* One row of the parts table. Maximum times are those of the hottest temperature grade. */
struct flashio_part {
    char name[11];
    uint8_t jedec_id[FLASHIO_JEDEC_ID_SIZE]; /* the last byte is log2 of the size */
    uint8_t flags;
    uint8_t status_registers;
    uint8_t max_mhz;
    uint8_t max_quad_mhz;
    uint8_t status_write_max_ms;
    uint8_t protect_all_from; /* the least BP2-0 that protects everything when BP4 is set */
    uint16_t protect_kib;     /* what BP4-0 = 00001 protects */
    uint16_t otp_size;
    uint32_t writable_status;
    struct part_time program;
    struct part_time erase[4]; /* 4K, 32K, 64K and the chip */
};

/* parts.c */
/* Stands for any chip with the usual counters. It has a name and nothing else. */
extern const struct flashio_part fio_jesd260;
/* Gives four counters on 9Bh and 96h to a chip that announces none. */
void fio_vouch_for_rpmc(struct flashio_chip *chip);
const struct flashio_part *fio_part_match(const uint8_t *jedec_id, bool has_rpmc);
void fio_part_apply(struct flashio_chip *chip, const struct flashio_part *part, bool vouched);

/* sfdp.c */
/* With `more`, another read follows, and `data` need not be filled until that one returns. */
typedef enum flashio_result (*fio_sfdp_reader)(const void *context, uint32_t address, uint8_t *data,
                                               size_t length, bool more);
enum flashio_result fio_sfdp_parse(struct flashio_chip *chip, fio_sfdp_reader read,
                                   const void *context);

/* command.c */
enum flashio_result fio_command(const struct flashio_bus *bus, uint8_t opcode);
enum flashio_result fio_query(const struct flashio_bus *bus, uint8_t opcode, uint8_t *data,
                              size_t length);
/* Like fio_query, but `data` is filled only once a later operation has been waited for. */
enum flashio_result fio_query_ahead(const struct flashio_bus *bus, uint8_t opcode, uint8_t *data,
                                    size_t length);
/* If the bus found `op` too long, shortens it, and returns whether it is to be tried again. */
bool fio_shorten(struct flashio_op *op, enum flashio_result result);
/* Runs an addressed read in as many pieces as the bus needs. It uses up `op`. */
enum flashio_result fio_read_pieces(const struct flashio_bus *bus, struct flashio_op *op);
enum flashio_result fio_wait(const struct flashio_bus *bus, uint32_t first_us, uint32_t limit_us,
                             uint8_t *status);
/* Sets WEL, checks that it is set, and sends `op`. */
enum flashio_result fio_start_write(const struct flashio_bus *bus, const struct flashio_op *op);
/* Waits for that write, and returns FLASHIO_E_IGNORED if the chip never began it. */
enum flashio_result fio_finish_write(const struct flashio_bus *bus, uint32_t typical_us,
                                     uint32_t max_us);

/* pages.c */
/* Programs `op`'s data without crossing a page or the bus's limit. It uses up `op`. */
enum flashio_result fio_program_pieces(const struct flashio_chip *chip, struct flashio_op *op);
/* The same for a bus that queues. Each piece goes out with the status read that ends the last. */
enum flashio_result fio_program_stream(const struct flashio_chip *chip, struct flashio_op *op);

/* addressing.c. The chip must be idle. */
struct fio_addressing {
    const struct fio_scheme *scheme;
    uint8_t bytes;
    uint8_t bank;
    uint8_t bank_register; /* which may hold other bits too */
};
enum flashio_result fio_addressing_read(const struct flashio_chip *chip,
                                        struct fio_addressing *addressing);
/* Reads the state, and selects bank 0. After success, fio_addressing_leave must follow. */
enum flashio_result fio_addressing_enter(const struct flashio_chip *chip,
                                         struct fio_addressing *found);
/* Puts the bank back. Returns `result`, that of the work in between, unless only this fails. */
enum flashio_result fio_addressing_leave(const struct flashio_chip *chip,
                                         const struct fio_addressing *found,
                                         enum flashio_result result);

/* array.c */
/* flashio_program for a caller that has already checked the range and its protection. */
enum flashio_result fio_program(const struct flashio_chip *chip, uint32_t address,
                                const uint8_t *data, size_t length);

/* status.c */
/* Waits for a running operation; a suspended one is FLASHIO_E_BUSY, since it blocks writes. */
enum flashio_result fio_await_writable(const struct flashio_chip *chip, uint32_t *status);

static inline bool fio_queues(const struct flashio_bus *bus)
{
    return bus && FLASHIO_HAS_MEMBER(struct flashio_bus, bus, queues) && bus->queues;
}

static inline const struct flashio_os_array *fio_os_array(const struct flashio_chip *chip)
{
    const struct flashio_bus *bus = chip->bus;
    /* NOLINTNEXTLINE(bugprone-sizeof-expression): the size of the pointer is meant */
    return bus && FLASHIO_HAS_MEMBER(struct flashio_bus, bus, os_array) ? bus->os_array : NULL;
}

/* Whether flashio_protect_test can answer. */
static inline bool fio_knows_protection(const struct flashio_chip *chip)
{
    return chip->part || fio_os_array(chip);
}

/* A read with three address bytes and eight dummy clocks, as of SFDP or a security register. */
static inline struct flashio_op fio_area_read(uint8_t opcode, uint32_t address, uint8_t *data,
                                              size_t length)
{
    return (struct flashio_op){.opcode = opcode,
                               .address_bytes = 3,
                               .address = address,
                               .dummy_clocks = 8,
                               .max_hz = SAFE_HZ,
                               .in = data,
                               .length = length};
}

static inline size_t fio_min(size_t a, size_t b)
{
    return a < b ? a : b;
}

#endif
