/* JESD216 parameter tables. DWORDs are numbered from 1, as the standard numbers them. */
#include "internal.h"

#define SIGNATURE 0x50444653U
#define HEADER_SIZE 8U
#define HEADERS_AT_ONCE 6U /* no longer than an RPMC reply, which any bus carries whole */
#define BASIC_MIN_DWORDS 9U
#define BASIC_MAX_DWORDS 16U

/* Tables from before JESD216A give no times. These only pace polling and bound waits. */
#define UNSTATED_PROGRAM_US 200U
#define UNSTATED_PROGRAM_MAX_US 100000U
#define UNSTATED_ERASE_US 20000U

enum table_id {
    TABLE_BASIC = 0xff00,
    TABLE_RPMC = 0xff03,
    TABLE_SECTOR_MAP = 0xff81,
    TABLE_FOUR_BYTE = 0xff84,
};

enum address_bytes {
    THREE_OR_FOUR_BYTES = 1,
    ONLY_FOUR_BYTES = 2,
};

/* Where a table is. A `dwords` of 0 means that the chip has none. */
struct place {
    uint32_t address;
    uint32_t dwords;
};

struct directory {
    struct place basic;
    struct place four_byte;
    struct place rpmc;
    bool has_sector_map;
};

struct reader {
    fio_sfdp_reader read;
    const void *context;
};

struct tables {
    uint32_t basic[1 + BASIC_MAX_DWORDS];
    uint32_t four_byte[2];
    uint32_t rpmc[2];
    uint32_t basic_dwords;
    bool has_sector_map;
};

static uint32_t field(uint32_t dword, unsigned low, unsigned width)
{
    return (dword >> low) & (((uint32_t)1 << width) - 1U);
}

static uint32_t little_endian(const uint8_t *bytes)
{
    return bytes[0] | (uint32_t)bytes[1] << 8 | (uint32_t)bytes[2] << 16 | (uint32_t)bytes[3] << 24;
}

static void note_table(struct directory *directory, const uint8_t header[HEADER_SIZE])
{
    uint32_t id = header[0] | (uint32_t)header[7] << 8;
    uint32_t dwords = header[3];
    uint32_t address = field(little_endian(header + 4), 0, 24);
    if (id == TABLE_SECTOR_MAP)
        directory->has_sector_map = true;
    if (header[2] != 1 || dwords < 2)
        return; /* another major revision may mean anything */
    if (id == TABLE_RPMC)
        directory->rpmc = (struct place){address, 2};
    else if (id == TABLE_FOUR_BYTE)
        directory->four_byte = (struct place){address, 2};
    else if (id == TABLE_BASIC && dwords > directory->basic.dwords)
        directory->basic = (struct place){address, (uint32_t)fio_min(dwords, BASIC_MAX_DWORDS)};
}

/* Header 0 is that of the whole area. */
static enum flashio_result read_directory(const struct reader *reader, struct directory *directory)
{
    uint8_t headers[HEADERS_AT_ONCE][HEADER_SIZE];
    TRY(reader->read(reader->context, 0, (uint8_t *)headers, sizeof headers, false));
    if (little_endian(headers[0]) != SIGNATURE || headers[0][5] != 1)
        return FLASHIO_E_BAD_SFDP;
    uint32_t end = headers[0][6] + 2U;
    for (uint32_t i = 1; i < end; i++) {
        if (i % HEADERS_AT_ONCE == 0)
            TRY(reader->read(reader->context, i * HEADER_SIZE, (uint8_t *)headers,
                             fio_min(end - i, HEADERS_AT_ONCE) * HEADER_SIZE, false));
        note_table(directory, headers[i % HEADERS_AT_ONCE]);
    }
    return directory->basic.dwords < BASIC_MIN_DWORDS ? FLASHIO_E_BAD_SFDP : FLASHIO_OK;
}

static enum flashio_result read_table(const struct reader *reader, struct place place,
                                      uint32_t *dwords, bool more)
{
    if (!place.dwords)
        return FLASHIO_OK;
    return reader->read(reader->context, place.address, (uint8_t *)dwords, place.dwords * 4, more);
}

static void to_host_order(uint32_t *dwords, size_t count)
{
    for (size_t i = 0; i < count; i++)
        dwords[i] = little_endian((const uint8_t *)&dwords[i]);
}

/* The usual chip takes two waits: one for its headers, and one for its tables. */
static enum flashio_result read_tables(const struct reader *reader, struct tables *tables)
{
    struct directory directory = {0};
    TRY(read_directory(reader, &directory));
    TRY(read_table(reader, directory.rpmc, tables->rpmc, true));
    TRY(read_table(reader, directory.four_byte, tables->four_byte, true));
    TRY(read_table(reader, directory.basic, &tables->basic[1], false));
    to_host_order(tables->rpmc, 2);
    to_host_order(tables->four_byte, 2);
    to_host_order(&tables->basic[1], BASIC_MAX_DWORDS);
    tables->basic_dwords = directory.basic.dwords;
    tables->has_sector_map = directory.has_sector_map;
    return FLASHIO_OK;
}

/* The two bits above a five-bit count choose among 1, 16, 128 and 1000. */
static uint32_t unit(uint32_t dword, unsigned count_low)
{
    static const uint16_t units[] = {1, 16, 128, 1000};
    return units[field(dword, count_low + 5, 2)];
}

static void decode_rpmc(struct flashio_rpmc *rpmc, uint32_t first, uint32_t second)
{
    uint8_t op1 = (uint8_t)field(first, 8, 8);
    uint8_t op2 = (uint8_t)field(first, 16, 8);
    /* Bit 0 denies RPMC and bit 1 means counters that are not 32 bits. An absent or blank table
     * shows as two equal opcodes. */
    if (field(first, 0, 2) != 0 || op1 == op2)
        return;
    rpmc->op1 = op1;
    rpmc->op2 = op2;
    rpmc->counters = (uint8_t)(field(first, 4, 4) + 1);
    rpmc->polls_status = field(first, 2, 1);
    rpmc->update_rate_s = (uint32_t)5 << field(first, 24, 4);
    rpmc->read_delay_us = field(second, 0, 5) * unit(second, 0);
    rpmc->write_short_delay_us = field(second, 8, 5) * unit(second, 8);
    rpmc->write_long_delay_us = field(second, 16, 5) * unit(second, 16) * 1000;
    rpmc->max_hz = SAFE_HZ;
}

/* Returns 0 for a size that 32 bits cannot hold. */
static uint32_t decode_size(uint32_t density)
{
    uint32_t value = field(density, 0, 31);
    if (value == density)
        return (value + 1) / 8;
    return value >= 3 && value < 35 ? (uint32_t)1 << (value - 3) : 0;
}

static void set_read(struct flashio_read_command *read, uint32_t description)
{
    uint32_t clocks = field(description, 0, 5) + field(description, 5, 3);
    if (clocks % 8 != 0)
        return; /* buses move whole bytes */
    read->opcode = (uint8_t)(description >> 8);
    read->dummy_clocks = (uint8_t)clocks;
}

/* Four lanes are used only if the table says how to learn that they are enabled. */
static bool find_quad_enable(struct flashio_chip *chip, const struct tables *tables)
{
    uint32_t method = field(tables->basic[15], 20, 3);
    if (method == 2) {
        chip->quad_enable_opcode = OP_READ_STATUS1;
        chip->quad_enable_mask = 0x40;
    } else if (method == 5 || method == 6) {
        chip->quad_enable_opcode = OP_READ_STATUS2;
        chip->quad_enable_mask = 0x02;
    }
    return tables->basic_dwords >= 15 && (method == 0 || chip->quad_enable_opcode);
}

static void decode_reads(struct flashio_chip *chip, const struct tables *tables)
{
    chip->read[0] = (struct flashio_read_command){.opcode = OP_FAST_READ, .dummy_clocks = 8};
    if (field(tables->basic[1], 16, 1))
        set_read(&chip->read[1], tables->basic[4]);
    if (field(tables->basic[1], 22, 1) && find_quad_enable(chip, tables))
        set_read(&chip->read[2], tables->basic[3] >> 16);
}

static void decode_program(struct flashio_timed_command *program, const struct tables *tables)
{
    uint32_t dword = tables->basic[11];
    program->opcode = OP_PROGRAM;
    if (tables->basic_dwords < 11) {
        program->size = field(tables->basic[1], 2, 1) ? 64 : 1; /* the least that is promised */
        program->typical_us = UNSTATED_PROGRAM_US;
        program->max_us = UNSTATED_PROGRAM_MAX_US;
        return;
    }
    program->size = (uint32_t)1 << field(dword, 4, 4);
    program->typical_us = (field(dword, 8, 5) + 1) * (field(dword, 13, 1) ? 64 : 8);
    program->max_us = program->typical_us * 2 * (field(dword, 0, 4) + 1);
}

static void add_erase(struct flashio_chip *chip, const struct tables *tables, unsigned type,
                      uint32_t size, uint32_t opcode)
{
    struct flashio_timed_command *erase = &chip->erase[chip->erase_types++];
    uint32_t times = tables->basic[10];
    unsigned low = 4 + 7 * type;
    erase->size = size;
    erase->opcode = (uint8_t)opcode;
    erase->typical_us = UNSTATED_ERASE_US;
    erase->max_us = IDLE_LIMIT_US;
    if (tables->basic_dwords >= 10) {
        erase->typical_us = (field(times, low, 5) + 1) * unit(times, low) * 1000;
        erase->max_us = erase->typical_us * 2 * (field(times, 0, 4) + 1);
    }
}

static void decode_erases(struct flashio_chip *chip, const struct tables *tables, bool four_byte)
{
    for (uint32_t log2 = 1; log2 < 31 && chip->erase_types < FLASHIO_MAX_ERASE_TYPES; log2++) {
        uint32_t size = (uint32_t)1 << log2;
        for (unsigned type = 0; type < 4; type++) {
            uint32_t entry = tables->basic[8 + type / 2] >> (type % 2 * 16);
            if (field(entry, 0, 8) != log2 || size < chip->program.size || chip->size % size ||
                (four_byte && !field(tables->four_byte[0], 9 + type, 1)))
                continue;
            add_erase(chip, tables, type, size,
                      four_byte ? tables->four_byte[1] >> (8 * type) : entry >> 8);
            break;
        }
    }
}

/* The chip's own 4-byte opcodes need no mode switch, which a crash could leave in force under a
 * boot ROM that expects three bytes. Without them, only the first 16 MiB are offered. */
static bool use_four_byte_opcodes(struct flashio_chip *chip, uint32_t supported)
{
    if (chip->size <= BANK_SIZE || !field(supported, 1, 1) || !field(supported, 6, 1))
        return false;
    chip->read[0].opcode = OP_FAST_READ_4;
    chip->read[1].opcode = chip->read[1].opcode && field(supported, 2, 1) ? OP_DUAL_READ_4 : 0;
    chip->read[2].opcode = chip->read[2].opcode && field(supported, 4, 1) ? OP_QUAD_READ_4 : 0;
    chip->program.opcode = OP_PROGRAM_4;
    chip->quad_program_opcode =
        chip->read[2].opcode && field(supported, 7, 1) ? OP_QUAD_PROGRAM_4 : 0;
    return true;
}

static void decode_addressing(struct flashio_chip *chip, uint32_t stated, bool four_byte_opcodes)
{
    bool always_four = four_byte_opcodes || stated == ONLY_FOUR_BYTES;
    chip->address_bytes = always_four ? 4 : 3;
    chip->reach = always_four || chip->size < BANK_SIZE ? chip->size : BANK_SIZE;
    chip->has_address_modes =
        !always_four && (chip->size > BANK_SIZE || stated == THREE_OR_FOUR_BYTES);
}

static bool is_usual_suspend(uint32_t opcodes)
{
    return field(opcodes, 8, 8) == OP_SUSPEND && field(opcodes, 0, 8) == OP_RESUME;
}

/* Only the usual opcodes are accepted, so that the commands need no table of their own. */
static void decode_features(struct flashio_chip *chip, const uint32_t *basic)
{
    if (!field(basic[12], 31, 1) && is_usual_suspend(field(basic[13], 0, 16)) &&
        is_usual_suspend(field(basic[13], 16, 16)))
        chip->features |= FLASHIO_HAS_SUSPEND;
    if (!field(basic[14], 31, 1) && field(basic[14], 23, 8) == OP_POWER_DOWN &&
        field(basic[14], 15, 8) == OP_WAKE)
        chip->features |= FLASHIO_HAS_POWER_DOWN;
    if (field(basic[16], 12, 1))
        chip->features |= FLASHIO_HAS_RESET;
}

enum flashio_result fio_sfdp_parse(struct flashio_chip *chip, fio_sfdp_reader read,
                                   const void *context)
{
    const struct reader reader = {read, context};
    struct tables tables = {0};
    TRY(read_tables(&reader, &tables));
    chip->size = decode_size(tables.basic[2]);
    if (!chip->size)
        return FLASHIO_E_BAD_SFDP;
    chip->max_hz = chip->max_quad_hz = SAFE_HZ;
    decode_reads(chip, &tables);
    decode_program(&chip->program, &tables);
    decode_features(chip, tables.basic);
    bool four_byte = use_four_byte_opcodes(chip, tables.four_byte[0]);
    decode_addressing(chip, field(tables.basic[1], 17, 2), four_byte);
    if (!tables.has_sector_map) /* with one, the erase sizes differ from address to address */
        decode_erases(chip, &tables, four_byte);
    decode_rpmc(&chip->rpmc, tables.rpmc[0], tables.rpmc[1]);
    return FLASHIO_OK;
}

struct dump {
    const uint8_t *bytes;
    size_t size;
};

static enum flashio_result read_dump(const void *context, uint32_t address, uint8_t *data,
                                     size_t length, bool more)
{
    const struct dump *dump = context;
    (void)more;
    if (address > dump->size || length > dump->size - address)
        return FLASHIO_E_BAD_SFDP;
    memcpy(data, dump->bytes + address, length);
    return FLASHIO_OK;
}

enum flashio_result flashio_parse_sfdp(struct flashio_chip *chip, const uint8_t *dump, size_t size)
{
    struct dump source = {dump, size};
    memset(chip, 0, sizeof *chip);
    return fio_sfdp_parse(chip, read_dump, &source);
}
