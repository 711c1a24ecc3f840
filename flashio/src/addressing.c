/* What three address bytes mean to a large chip. From power-up or from its last user it may expect
 * four, or take the bits above them from a bank register. Neither gives an error. */
#include "internal.h"

#define UNDRIVEN 0xffU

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
    bool is_exact; /* otherwise one of those bits shows the mode, and the others something else */
    uint8_t read_bank;
    uint8_t write_bank;
};

/* The first row that the chip answers to counts. */
static const struct fio_scheme schemes[] = {
    {WINBOND, OP_READ_STATUS3, 0x01, true, OP_READ_EXTENDED, OP_WRITE_EXTENDED},
    {MACRONIX, OP_READ_STATUS3, 0x20, true, OP_READ_EXTENDED, OP_WRITE_EXTENDED},
    {MICRON, OP_READ_FLAGS, 0x01, true, OP_READ_EXTENDED, OP_WRITE_EXTENDED},
    {SPANSION, OP_READ_BANK, 0x80, true, OP_READ_BANK, OP_WRITE_BANK},
    {ISSI, OP_READ_BANK, 0x80, true, OP_READ_BANK, OP_WRITE_BANK},
    {GIGADEVICE, OP_READ_STATUS2, 0x29, false, OP_READ_EXTENDED, OP_WRITE_EXTENDED},
    {ANY_MAKER, OP_READ_STATUS3, 0x21, false, OP_READ_EXTENDED, OP_WRITE_EXTENDED},
};

/* One bad read would send every write to another address. */
static enum flashio_result read_twice(const struct flashio_bus *bus, uint8_t opcode, uint8_t *value)
{
    uint8_t again = 0;
    TRY(fio_query_ahead(bus, opcode, value, 1));
    TRY(fio_query(bus, opcode, &again, 1));
    return *value == again ? FLASHIO_OK : FLASHIO_E_BUS;
}

/* Leaves `*found` alone if the chip answers to none. */
static enum flashio_result find_scheme(const struct flashio_chip *chip,
                                       const struct fio_scheme **found, uint8_t *mode)
{
    for (size_t i = 0; i < sizeof schemes / sizeof schemes[0]; i++) {
        const struct fio_scheme *scheme = &schemes[i];
        if ((scheme->maker != chip->jedec_id[0] && scheme->maker != ANY_MAKER) ||
            (!scheme->is_exact && chip->size <= BANK_SIZE))
            continue;
        TRY(read_twice(chip->bus, scheme->read_mode, mode));
        if (*mode != UNDRIVEN) {
            *found = scheme;
            break;
        }
    }
    return FLASHIO_OK;
}

/* A register that the chip lacks may float low, and another maker's bits are a guess. A chip that
 * expects four bytes fails this too, unless it is blank there: its two reads lie 256 bytes apart.
 */
static enum flashio_result confirm_three_bytes(const struct flashio_bus *bus)
{
    uint8_t from_0[16];
    uint8_t from_1[sizeof from_0 - 1];
    struct flashio_op op = fio_area_read(OP_FAST_READ, 0, from_0, sizeof from_0);
    op.more = true;
    TRY(fio_read_pieces(bus, &op));
    op = fio_area_read(OP_FAST_READ, 1, from_1, sizeof from_1);
    TRY(fio_read_pieces(bus, &op));
    return memcmp(from_0 + 1, from_1, sizeof from_1) == 0 ? FLASHIO_OK : FLASHIO_E_ADDRESSING;
}

enum flashio_result fio_addressing_read(const struct flashio_chip *chip,
                                        struct fio_addressing *addressing)
{
    uint8_t mode = 0;
    *addressing = (struct fio_addressing){.bytes = chip->address_bytes};
    if (!chip->has_address_modes)
        return FLASHIO_OK;
    TRY(find_scheme(chip, &addressing->scheme, &mode));
    const struct fio_scheme *scheme = addressing->scheme;
    if (!scheme) /* a small chip has no use for 4-byte mode, and no banks */
        return chip->size <= BANK_SIZE ? FLASHIO_OK : FLASHIO_E_ADDRESSING;
    if (mode & scheme->four_byte_bits) {
        if (!scheme->is_exact)
            return FLASHIO_E_ADDRESSING;
        addressing->bytes = 4;
    } else {
        TRY(confirm_three_bytes(chip->bus));
    }
    TRY(read_twice(chip->bus, scheme->read_bank, &addressing->bank_register));
    if (addressing->bank_register != UNDRIVEN)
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
