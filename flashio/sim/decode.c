/* The command table, and the rules on when a command is heard. */
#include "chip.h"

#define MHZ 1000000U

enum rule {
    WHILE_BUSY = 1 << 0,
    WHILE_ASLEEP = 1 << 1,
    SPI_ONLY = 1 << 2,
    QPI_ONLY = 1 << 3,
    MODE_BYTE = 1 << 4, /* follows the address, and may start continuous reading */
    NO_DATA = 1 << 5,   /* chip select must rise right after the address */
    QPI_DUMMY = 1 << 6, /* C0h sets its dummy clocks in QPI mode */
    AT_80_MHZ = 1 << 7,
    AT_104_MHZ = 1 << 8,
    AT_WIDE_CLOCK = 1 << 9,
    IS_STATUS = 1 << 10,
    IS_ID = 1 << 11,
    ALWAYS_3_BYTES = 1 << 12, /* whatever the addressing mode and the bank */
};

struct command {
    uint8_t opcode;
    uint8_t address_bytes;
    uint8_t address_lanes;
    uint8_t dummy_clocks;
    uint8_t data_lanes;
    uint32_t rules;
    uint32_t traits; /* that the part must have */
    void (*run)(struct flashsim *sim, const struct request *request);
    uint32_t argument;
};

#define IO_READ (MODE_BYTE | AT_WIDE_CLOCK)

/* clang-format off */
static const struct command commands[] = {
    {0x05, 0, 1, 0, 1, WHILE_BUSY | IS_STATUS, 0, fsim_read_status, 0},
    {0x35, 0, 1, 0, 1, WHILE_BUSY | IS_STATUS, 0, fsim_read_status, 8},
    {0x15, 0, 1, 0, 1, WHILE_BUSY | IS_STATUS, HAS_STATUS3, fsim_read_status, 16},
    {0x06, 0, 1, 0, 1, NO_DATA, 0, fsim_set_mode, 0},
    {0x04, 0, 1, 0, 1, NO_DATA, 0, fsim_set_mode, 0},
    {0x50, 0, 1, 0, 1, NO_DATA, 0, fsim_set_mode, 0},
    {0x01, 0, 1, 0, 1, 0, 0, fsim_write_status, 0},
    {0x31, 0, 1, 0, 1, 0, HAS_31H, fsim_write_status, 8},
    {0x11, 0, 1, 0, 1, 0, HAS_STATUS3, fsim_write_status, 16},

    {0x03, 3, 1, 0, 1, SPI_ONLY | AT_80_MHZ, 0, fsim_read_array, 0},
    {0x0b, 3, 1, 8, 1, QPI_DUMMY, 0, fsim_read_array, 0},
    {0x3b, 3, 1, 8, 2, SPI_ONLY, 0, fsim_read_array, 0},
    {0x6b, 3, 1, 8, 4, SPI_ONLY | AT_WIDE_CLOCK, 0, fsim_read_array, 0},
    {0xbb, 3, 2, 0, 2, SPI_ONLY | IO_READ, 0, fsim_read_array, 0},
    {0xeb, 3, 4, 4, 4, QPI_DUMMY | IO_READ, 0, fsim_read_wrapped, 0},
    {0xe7, 3, 4, 2, 4, SPI_ONLY | IO_READ, HAS_WORD_READ, fsim_read_wrapped, 0},
    {0x0c, 3, 4, 0, 4, QPI_ONLY | QPI_DUMMY, 0, fsim_read_wrapped, 0},

    {0x02, 3, 1, 0, 1, 0, 0, fsim_program, 0},
    {0x32, 3, 1, 0, 4, SPI_ONLY, 0, fsim_program, 0},
    {0xf2, 3, 1, 0, 1, SPI_ONLY, HAS_HPM, fsim_program, 0},
    {0x20, 3, 1, 0, 1, NO_DATA, 0, fsim_erase, T_4K},
    {0x52, 3, 1, 0, 1, NO_DATA, 0, fsim_erase, T_32K},
    {0xd8, 3, 1, 0, 1, NO_DATA, 0, fsim_erase, T_64K},
    {0x60, 0, 1, 0, 1, NO_DATA, 0, fsim_erase, T_CHIP},
    {0xc7, 0, 1, 0, 1, NO_DATA, 0, fsim_erase, T_CHIP},

    {0x13, 4, 1, 0, 1, SPI_ONLY | AT_80_MHZ, HAS_4_BYTE, fsim_read_array, 0},
    {0x0c, 4, 1, 8, 1, SPI_ONLY, HAS_4_BYTE, fsim_read_array, 0},
    {0x3c, 4, 1, 8, 2, SPI_ONLY, HAS_4_BYTE, fsim_read_array, 0},
    {0x6c, 4, 1, 8, 4, SPI_ONLY | AT_WIDE_CLOCK, HAS_4_BYTE, fsim_read_array, 0},
    {0x12, 4, 1, 0, 1, 0, HAS_4_BYTE, fsim_program, 0},
    {0x34, 4, 1, 0, 4, SPI_ONLY, HAS_4_BYTE, fsim_program, 0},
    {0x21, 4, 1, 0, 1, NO_DATA, HAS_4_BYTE, fsim_erase, T_4K},
    {0x5c, 4, 1, 0, 1, NO_DATA, HAS_4_BYTE, fsim_erase, T_32K},
    {0xdc, 4, 1, 0, 1, NO_DATA, HAS_4_BYTE, fsim_erase, T_64K},

    {0xb7, 0, 1, 0, 1, NO_DATA, HAS_4_BYTE, fsim_set_addressing, 0},
    {0xe9, 0, 1, 0, 1, NO_DATA, HAS_4_BYTE, fsim_set_addressing, 0},
    {0xc5, 0, 1, 0, 1, 0, HAS_EXTENDED_ADDRESS, fsim_set_addressing, 0},
    {0xc8, 0, 1, 0, 1, 0, HAS_EXTENDED_ADDRESS, fsim_read_addressing, 0},
    {0x17, 0, 1, 0, 1, 0, HAS_BANK_REGISTER, fsim_set_addressing, 0},
    {0x16, 0, 1, 0, 1, 0, HAS_BANK_REGISTER, fsim_read_addressing, 0},
    {0x70, 0, 1, 0, 1, WHILE_BUSY, HAS_FLAG_STATUS, fsim_read_addressing, 0},

    {0x48, 3, 1, 8, 1, SPI_ONLY, 0, fsim_read_otp, 0},
    {0x42, 3, 1, 0, 1, SPI_ONLY, 0, fsim_program, 0},
    {0x44, 3, 1, 0, 1, SPI_ONLY | NO_DATA, 0, fsim_erase, T_4K},

    {0x36, 3, 1, 0, 1, NO_DATA, HAS_LOCKS, fsim_set_lock, 0},
    {0x39, 3, 1, 0, 1, NO_DATA, HAS_LOCKS, fsim_set_lock, 1},
    {0x7e, 0, 1, 0, 1, NO_DATA, HAS_LOCKS, fsim_set_lock, 0},
    {0x98, 0, 1, 0, 1, NO_DATA, HAS_LOCKS, fsim_set_lock, 1},
    {0x3d, 3, 1, 0, 1, 0, HAS_LOCKS, fsim_read_lock, 0},

    {0x9f, 0, 1, 0, 1, IS_ID, 0, fsim_read_id, 0},
    {0x90, 3, 1, 0, 1, IS_ID | ALWAYS_3_BYTES, 0, fsim_read_device_id, 0},
    {0x4b, 3, 1, 8, 1, SPI_ONLY, HAS_UNIQUE_ID, fsim_read_unique_id, 0},
    {0x5a, 3, 1, 8, 1, QPI_DUMMY | ALWAYS_3_BYTES, 0, fsim_read_sfdp, 0},

    {0x75, 0, 1, 0, 1, WHILE_BUSY | NO_DATA, 0, fsim_suspend, 0},
    {0x7a, 0, 1, 0, 1, NO_DATA, 0, fsim_resume, 0},
    {0xb9, 0, 1, 0, 1, NO_DATA, 0, fsim_set_mode, 0},
    {0xab, 0, 1, 0, 1, WHILE_ASLEEP | IS_STATUS, 0, fsim_wake, 0},
    {0x66, 0, 1, 0, 1, WHILE_BUSY | WHILE_ASLEEP | NO_DATA, 0, fsim_set_mode, 0},
    {0x99, 0, 1, 0, 1, WHILE_BUSY | WHILE_ASLEEP | NO_DATA, 0, fsim_reset, 0},
    {0x38, 0, 1, 0, 1, SPI_ONLY | NO_DATA, HAS_QPI, fsim_set_mode, 0},
    {0xff, 0, 1, 0, 1, QPI_ONLY, 0, fsim_set_mode, 0},
    {0xa3, 3, 1, 0, 1, NO_DATA, HAS_HPM, fsim_set_mode, 0},
    {0x77, 3, 4, 0, 4, SPI_ONLY, 0, fsim_set_parameters, 0},
    {0xc0, 0, 4, 0, 4, QPI_ONLY, 0, fsim_set_parameters, 0},
};

static const struct command op1 = {0, 0, 1, 0, 1, WHILE_BUSY | AT_104_MHZ, 0, fsim_op1, 0};
static const struct command op2 = {0, 0, 1, 8, 1, WHILE_BUSY | AT_104_MHZ, 0, fsim_op2, 0};
/* clang-format on */

static const struct command *find(const struct flashsim *sim, uint8_t opcode)
{
    const struct state *state = sim->state;
    uint32_t excluded = state->modes.qpi ? SPI_ONLY : QPI_ONLY;
    if ((sim->model.traits & HAS_RPMC) && !state->modes.qpi) {
        if (opcode == state->rpmc.op1)
            return &op1;
        if (opcode == state->rpmc.op2)
            return &op2;
    }
    for (size_t i = 0; i < sizeof commands / sizeof commands[0]; i++)
        if (commands[i].opcode == opcode && !(commands[i].rules & excluded) &&
            (commands[i].traits & ~sim->model.traits) == 0)
            return &commands[i];
    return NULL;
}

static uint32_t clock_limit_mhz(const struct flashsim *sim, const struct command *command)
{
    const struct model *model = &sim->model;
    if ((command->rules & AT_80_MHZ) ||
        ((command->rules & IS_STATUS) && (model->traits & SLOW_STATUS)) ||
        ((command->rules & IS_ID) && (model->traits & SLOW_ID)))
        return 80;
    if (command->rules & AT_104_MHZ)
        return 104;
    bool wide = (command->rules & AT_WIDE_CLOCK) || sim->state->modes.qpi;
    return wide && !sim->state->modes.high_performance ? model->wide_mhz : model->mhz;
}

static bool is_heard(struct flashsim *sim, const struct command *command, uint32_t hz)
{
    if (hz > clock_limit_mhz(sim, command) * MHZ) {
        sim->stats.clock_violations++;
        return false;
    }
    if (sim->state->modes.asleep && !(command->rules & WHILE_ASLEEP))
        return false;
    if (fsim_is_busy(sim) && !(command->rules & WHILE_BUSY))
        return false;
    return command->data_lanes < 4 || (sim->state->status & SR_QE);
}

static unsigned dummy_clocks(const struct flashsim *sim, const struct command *command)
{
    static const uint8_t in_qpi[] = {4, 6, 8, 8};
    static const uint8_t by_dc_bits[] = {4, 4, 6, 8};
    const struct state *state = sim->state;
    if (state->modes.qpi && (command->rules & QPI_DUMMY))
        return in_qpi[state->modes.qpi_dummy % 4] - (command->rules & MODE_BYTE ? 2U : 0U);
    if (command->opcode == 0xeb && (sim->model.traits & HAS_DC_BITS))
        return by_dc_bits[state->status >> 16 & 3];
    return command->dummy_clocks;
}

static bool take_header(struct flashsim *sim, const struct command *command,
                        struct request *request)
{
    struct modes *modes = &sim->state->modes;
    unsigned lanes = modes->qpi ? 4 : command->address_lanes;
    unsigned address_bytes = command->address_bytes;
    uint8_t byte = 0;
    if (address_bytes == 3 && !(command->rules & ALWAYS_3_BYTES)) {
        address_bytes += sim->state->foreign.four_byte != 0;
        request->address = sim->state->foreign.bank; /* a fourth byte shifts it out */
    }
    for (unsigned i = 0; i < address_bytes; i++) {
        if (!fsim_take(request->wire, lanes, &byte))
            return false;
        request->address = request->address << 8 | byte;
    }
    if (command->rules & MODE_BYTE) {
        if (!fsim_take(request->wire, lanes, &byte))
            return false;
        modes->continuous = (byte & 0x30) == 0x20 ? command->opcode : 0;
    }
    return fsim_skip(request->wire, dummy_clocks(sim, command)) &&
           (!(command->rules & NO_DATA) || fsim_wire_ended(request->wire));
}

void fsim_decode(struct flashsim *sim, struct wire *wire)
{
    struct modes *modes = &sim->state->modes;
    struct request request = {
        .wire = wire, .opcode = modes->continuous, .previous = modes->previous};
    if (modes->deaf_ns ||
        (!modes->continuous && !fsim_take(wire, modes->qpi ? 4 : 1, &request.opcode)))
        return;
    modes->previous = 0;
    const struct command *command = find(sim, request.opcode);
    if (!command || !is_heard(sim, command, wire->hz) || !take_header(sim, command, &request))
        return;
    request.lanes = modes->qpi ? 4 : command->data_lanes;
    request.argument = command->argument;
    modes->previous = request.opcode;
    command->run(sim, &request);
}
