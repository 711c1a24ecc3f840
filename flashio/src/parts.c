/* The built-in parts, from their datasheets. */
#include "internal.h"

#include <flashio/status.h>

#define COMMON_BITS                                                                                \
    (FLASHIO_SR_BP | FLASHIO_SR_SRP0 | FLASHIO_SR_SRP1 | FLASHIO_SR_LB1 | FLASHIO_SR_LB2 |         \
     FLASHIO_SR_LB3 | FLASHIO_SR_CMP)
#define MS 1000U
#define SECOND (1000U * MS)
#define DUMMY_CYCLE_BITS 0x030000U
#define DRIVE_BITS 0x600000U
#define HOLD_RESET_BIT 0x800000U

static const struct flashio_part parts[] = {
    {
        .name = "GD25LR128D",
        .jedec_id = {0xc8, 0x60, 0x18},
        .flags = PART_RPMC | PART_UNIQUE_ID | PART_PAIRED_STATUS,
        .status_registers = 2,
        .writable_status = COMMON_BITS,
        .max_mhz = 120,
        .max_quad_mhz = 120,
        .protect_kib = 256,
        .protect_all_from = 7,
        .otp_size = 1024,
        .status_write_max_ms = 30,
        .program = {500, 2400},
        .erase = {{70 * MS, 400 * MS},
                  {160 * MS, 800 * MS},
                  {300 * MS, 1200 * MS},
                  {50 * SECOND, 120 * SECOND}},
    },
    {
        .name = "GD25LE128E",
        .jedec_id = {0xc8, 0x60, 0x18},
        .flags = PART_UNIQUE_ID | PART_PAIRED_STATUS,
        .status_registers = 3,
        .writable_status =
            COMMON_BITS | FLASHIO_SR_QE | DUMMY_CYCLE_BITS | DRIVE_BITS | HOLD_RESET_BIT,
        .max_mhz = 133,
        .max_quad_mhz = 133,
        .protect_kib = 256,
        .protect_all_from = 7,
        .otp_size = 1024,
        .status_write_max_ms = 50,
        .program = {250, 4000},
        .erase = {{30 * MS, 500 * MS},
                  {100 * MS, 1500 * MS},
                  {150 * MS, 3000 * MS},
                  {32 * SECOND, 150 * SECOND}},
    },
    {
        .name = "GD25LQ80E",
        .jedec_id = {0xc8, 0x60, 0x14},
        .flags = PART_UNIQUE_ID | PART_PAIRED_STATUS,
        .status_registers = 2,
        .writable_status = COMMON_BITS | FLASHIO_SR_QE,
        .max_mhz = 133,
        .max_quad_mhz = 133,
        .protect_kib = 64,
        .protect_all_from = 6,
        .otp_size = 1024,
        .status_write_max_ms = 50,
        .program = {400, 4000},
        .erase = {{40 * MS, 500 * MS},
                  {150 * MS, 1500 * MS},
                  {200 * MS, 3000 * MS},
                  {2200 * MS, 10 * SECOND}},
    },
    {
        .name = "GD25Q128C",
        .jedec_id = {0xc8, 0x40, 0x18},
        .flags = PART_BLOCK_LOCKS,
        .status_registers = 3,
        .writable_status =
            COMMON_BITS | FLASHIO_SR_QE | FLASHIO_SR_WPS | DRIVE_BITS | HOLD_RESET_BIT,
        .max_mhz = 104,
        .max_quad_mhz = 80, /* 104 only up to 80 degrees */
        .protect_kib = 256,
        .protect_all_from = 7,
        .otp_size = 512,
        .status_write_max_ms = 30,
        .program = {600, 2400},
        .erase = {{50 * MS, 400 * MS},
                  {200 * MS, 1000 * MS},
                  {300 * MS, 1200 * MS},
                  {60 * SECOND, 120 * SECOND}},
    },
    {
        .name = "GD25B64C",
        .jedec_id = {0xc8, 0x40, 0x17},
        .flags = PART_UNIQUE_ID,
        .status_registers = 3,
        .writable_status = COMMON_BITS | DRIVE_BITS,
        .max_mhz = 104,     /* 120 is promised for 0Bh alone */
        .max_quad_mhz = 80, /* 104 only above 3.0 V */
        .protect_kib = 128,
        .protect_all_from = 7,
        .otp_size = 1024,
        .status_write_max_ms = 30,
        .program = {600, 2400},
        .erase = {{50 * MS, 300 * MS},
                  {150 * MS, 1600 * MS},
                  {250 * MS, 2000 * MS},
                  {25 * SECOND, 60 * SECOND}},
    },
};

const struct flashio_part fio_jesd260 = {.name = "JESD260"};

#define PART_COUNT (sizeof parts / sizeof parts[0])

/* For a chip that has counters and no table. The delays are those that a GD25LR256E states. */
static const struct flashio_rpmc usual_rpmc = {.counters = 4,
                                               .op1 = 0x9b,
                                               .op2 = 0x96,
                                               .update_rate_s = 5,
                                               .read_delay_us = 1 * MS,
                                               .write_short_delay_us = 96,
                                               .write_long_delay_us = 288 * MS,
                                               .max_hz = SAFE_HZ};

#define RPMC_HZ (104U * MHZ)

const struct flashio_part *flashio_part_at(size_t index)
{
    return index < PART_COUNT ? &parts[index] : NULL;
}

static bool is_name(const char *upper, const char *name)
{
    for (; *upper; upper++, name++)
        if (*name != *upper && !(*upper >= 'A' && *name == *upper + ('a' - 'A')))
            return false;
    return *name == '\0';
}

const struct flashio_part *flashio_part_find(const char *name)
{
    for (size_t i = 0; i < PART_COUNT; i++)
        if (is_name(parts[i].name, name))
            return &parts[i];
    return is_name(fio_jesd260.name, name) ? &fio_jesd260 : NULL;
}

const char *flashio_part_name(const struct flashio_part *part)
{
    return part->name;
}

const uint8_t *flashio_part_jedec_id(const struct flashio_part *part)
{
    return part->jedec_id;
}

const struct flashio_part *fio_part_match(const uint8_t *jedec_id, bool has_rpmc)
{
    for (size_t i = 0; i < PART_COUNT; i++)
        if (memcmp(parts[i].jedec_id, jedec_id, FLASHIO_JEDEC_ID_SIZE) == 0 &&
            has_rpmc == ((parts[i].flags & PART_RPMC) != 0))
            return &parts[i];
    return NULL;
}

static void set_command(struct flashio_timed_command *command, uint8_t opcode, uint32_t size,
                        const struct part_time *time)
{
    command->opcode = opcode;
    command->size = size;
    command->typical_us = time->typical_us;
    command->max_us = time->max_us;
}

static void apply_commands(struct flashio_chip *chip, const struct flashio_part *part)
{
    static const struct flashio_read_command reads[] = {
        {OP_FAST_READ, 8}, {OP_DUAL_READ, 8}, {OP_QUAD_READ, 8}};
    memcpy(chip->read, reads, sizeof reads);
    chip->quad_enable_opcode = OP_READ_STATUS2;
    chip->quad_enable_mask = FLASHIO_SR_QE >> 8;
    chip->quad_program_opcode = OP_QUAD_PROGRAM;
    set_command(&chip->program, OP_PROGRAM, 256, &part->program);
    set_command(&chip->erase[0], OP_ERASE_4K, 4 * KIB, &part->erase[0]);
    set_command(&chip->erase[1], OP_ERASE_32K, 32 * KIB, &part->erase[1]);
    set_command(&chip->erase[2], OP_ERASE_64K, 64 * KIB, &part->erase[2]);
    set_command(&chip->erase[3], OP_ERASE_CHIP, chip->size, &part->erase[3]);
    chip->erase_types = 4;
}

void fio_vouch_for_rpmc(struct flashio_chip *chip)
{
    if (!chip->rpmc.counters)
        chip->rpmc = usual_rpmc;
}

void fio_part_apply(struct flashio_chip *chip, const struct flashio_part *part, bool vouched)
{
    chip->part = part;
    chip->size = chip->reach = (uint32_t)1 << part->jedec_id[2];
    chip->address_bytes = 3;
    chip->has_address_modes = false;
    chip->features = FLASHIO_HAS_SUSPEND | FLASHIO_HAS_POWER_DOWN | FLASHIO_HAS_RESET;
    if (part->flags & PART_BLOCK_LOCKS)
        chip->features |= FLASHIO_HAS_BLOCK_LOCKS;
    apply_commands(chip, part);

    /* It could be its RPMC twin without a table, so keep to the twin's slower clock. */
    const struct flashio_part *twin = vouched ? NULL : fio_part_match(part->jedec_id, true);
    const struct flashio_part *slowest = twin && twin->max_mhz < part->max_mhz ? twin : part;
    chip->max_hz = slowest->max_mhz * MHZ;
    chip->max_quad_hz = slowest->max_quad_mhz * MHZ;

    if (part->flags & PART_RPMC)
        fio_vouch_for_rpmc(chip);
    else
        chip->rpmc.counters = 0;
    chip->rpmc.max_hz = RPMC_HZ;
}
