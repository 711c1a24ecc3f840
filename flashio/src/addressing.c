/* What three address bytes mean to a large chip. From power-up or from its last user it may expect
 * four, or take the bits above them from a bank register. Neither gives an error. */
#include "internal.h"

enum maker {
    ANY_MAKER = 0x00,
    SPANSION = 0x01,
    MICRON = 0x20, /* XMC uses this ID too, with Winbond's registers */
    ISSI = 0x9d,
    MACRONIX = 0xc2,
    GIGADEVICE = 0xc8,
    WINBOND = 0xef,
};

/* Where a maker's chips show their state. SFDP does not say. */
struct fio_scheme {
    uint8_t maker;
    uint8_t read_mode;
    uint8_t four_byte_bits;
    uint8_t idle_bits; /* set in that register of any idle chip */
    bool is_exact;     /* otherwise the bits may also mean something else */
    uint8_t read_bank;
    uint8_t write_bank;
};

/* The first row that the chip answers to counts. */
static const struct fio_scheme schemes[] = {
    {WINBOND, OP_READ_STATUS3, 0x01, 0, true, OP_READ_EXTENDED, OP_WRITE_EXTENDED},
    {MACRONIX, OP_READ_STATUS3, 0x20, 0, true, OP_READ_EXTENDED, OP_WRITE_EXTENDED},
    {MICRON, OP_READ_FLAGS, 0x01, 0x80, true, OP_READ_EXTENDED, OP_WRITE_EXTENDED},
    {SPANSION, OP_READ_BANK, 0x80, 0, true, OP_READ_BANK, OP_WRITE_BANK},
    {ISSI, OP_READ_BANK, 0x80, 0, true, OP_READ_BANK, OP_WRITE_BANK},
    {GIGADEVICE, OP_READ_STATUS2, 0x29, 0, false, OP_READ_EXTENDED, OP_WRITE_EXTENDED},
    {ANY_MAKER, OP_READ_STATUS3, 0x01, 0, false, OP_READ_EXTENDED, OP_WRITE_EXTENDED},
};

#define SCHEME_COUNT (sizeof schemes / sizeof schemes[0])

/* What a register or the chip's data has to say about its mode. */
enum evidence {
    NONE,
    THREE_BYTES,
    FOUR_BYTES,
    PERHAPS_FOUR_BYTES,
};

/* One bad read would send every write to another address. */
static enum flashio_result read_twice(const struct flashio_bus *bus, uint8_t opcode, uint8_t *value)
{
    uint8_t again = 0;
    TRY(fio_query_ahead(bus, opcode, value, 1));
    TRY(fio_query(bus, opcode, &again, 1));
    return *value == again ? FLASHIO_OK : FLASHIO_E_BUS;
}

/* Learns what a read gives when the chip does not answer, from a command that has no answer. */
static enum flashio_result read_undriven(const struct flashio_bus *bus, uint8_t *undriven)
{
    TRY(fio_query(bus, OP_WRITE_DISABLE, undriven, 1));
    *undriven = *undriven ? 0xff : 0;
    return FLASHIO_OK;
}

/* Sets `found` to the row that the chip answers to, or else to the last. */
static enum flashio_result ask_registers(const struct flashio_chip *chip, uint8_t undriven,
                                         const struct fio_scheme **found, enum evidence *evidence)
{
    *evidence = NONE;
    for (size_t i = 0; i < SCHEME_COUNT && *evidence == NONE; i++) {
        const struct fio_scheme *scheme = *found = &schemes[i];
        uint8_t mode = 0;
        if ((scheme->maker != chip->jedec_id[0] && scheme->maker != ANY_MAKER) ||
            (!scheme->is_exact && chip->size <= BANK_SIZE))
            continue;
        TRY(read_twice(chip->bus, scheme->read_mode, &mode));
        if (mode == undriven || mode == 0xff || (mode & scheme->idle_bits) != scheme->idle_bits)
            continue;
        if (!(mode & scheme->four_byte_bits))
            *evidence = THREE_BYTES;
        else
            *evidence = scheme->is_exact ? FOUR_BYTES : PERHAPS_FOUR_BYTES;
    }
    return FLASHIO_OK;
}

/* Reads from addresses 0 and 1 overlap. To a chip that expects four bytes they lie 256 apart. */
static enum flashio_result ask_data(const struct flashio_bus *bus, uint8_t undriven,
                                    enum evidence *evidence)
{
    uint8_t from_0[32];
    uint8_t from_1[sizeof from_0 - 1];
    struct flashio_op op = fio_area_read(OP_FAST_READ, 0, from_0, sizeof from_0);
    op.more = true;
    TRY(fio_read_pieces(bus, &op));
    op = fio_area_read(OP_FAST_READ, 1, from_1, sizeof from_1);
    TRY(fio_read_pieces(bus, &op));
    *evidence = NONE;
    for (size_t i = 0; i < sizeof from_1; i++)
        if (from_1[i] != undriven)
            *evidence = THREE_BYTES;
    if (memcmp(from_0 + 1, from_1, sizeof from_1) != 0)
        *evidence = PERHAPS_FOUR_BYTES;
    return FLASHIO_OK;
}

static enum flashio_result find_mode(const struct flashio_chip *chip,
                                     struct fio_addressing *addressing)
{
    enum evidence registers = NONE;
    enum evidence data = NONE;
    uint8_t undriven = 0;
    TRY(read_undriven(chip->bus, &undriven));
    TRY(ask_registers(chip, undriven, &addressing->scheme, &registers));
    if (registers == FOUR_BYTES) {
        addressing->bytes = 4;
        return FLASHIO_OK;
    }
    if (registers == NONE && chip->size <= BANK_SIZE) /* it has no use for a fourth byte */
        registers = THREE_BYTES;
    TRY(ask_data(chip->bus, undriven, &data));
    return (data == NONE ? registers : data) == THREE_BYTES ? FLASHIO_OK : FLASHIO_E_ADDRESSING;
}

enum flashio_result fio_addressing_read(const struct flashio_chip *chip,
                                        struct fio_addressing *addressing)
{
    *addressing = (struct fio_addressing){.bytes = chip->address_bytes};
    if (!chip->has_address_modes)
        return FLASHIO_OK;
    TRY(find_mode(chip, addressing));
    if (chip->size <= BANK_SIZE)
        return FLASHIO_OK;
    TRY(read_twice(chip->bus, addressing->scheme->read_bank, &addressing->bank_register));
    if (addressing->bank_register != 0xff) /* some large chips have no such register */
        addressing->bank = addressing->bank_register & (uint8_t)((chip->size - 1) / BANK_SIZE);
    return FLASHIO_OK;
}

/* Makers differ on whether this needs WEL and clears it, so it is set and cleared. */
static enum flashio_result write_bank(const struct flashio_bus *bus,
                                      const struct fio_scheme *scheme, uint8_t value)
{
    uint8_t now = 0;
    struct flashio_op op = {
        .opcode = scheme->write_bank, .max_hz = SAFE_HZ, .out = &value, .length = 1};
    TRY(fio_start_write(bus, &op));
    TRY(fio_command(bus, OP_WRITE_DISABLE));
    TRY(read_twice(bus, scheme->read_bank, &now));
    return now == value ? FLASHIO_OK : FLASHIO_E_IGNORED;
}

/* This is done in 4-byte mode too, where Winbond's chips overwrite the bank at each access. */
enum flashio_result fio_addressing_enter(const struct flashio_chip *chip,
                                         struct fio_addressing *found)
{
    TRY(fio_addressing_read(chip, found));
    if (!found->bank)
        return FLASHIO_OK;
    enum flashio_result result =
        write_bank(chip->bus, found->scheme, found->bank_register ^ found->bank);
    return result == FLASHIO_OK ? result : fio_addressing_leave(chip, found, result);
}

enum flashio_result fio_addressing_leave(const struct flashio_chip *chip,
                                         const struct fio_addressing *found,
                                         enum flashio_result result)
{
    if (!found->bank)
        return result;
    enum flashio_result restored = write_bank(chip->bus, found->scheme, found->bank_register);
    return result == FLASHIO_OK ? restored : result;
}
