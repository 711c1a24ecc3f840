/* Chips above 16 MiB: 4-byte mode, and the bank that three address bytes reach. */
#include "chip.h"

#define READY 0x80U
#define BANK_REGISTER_MODE 0x80U

enum maker {
    SPANSION = 0x01,
    MICRON = 0x20,
    ISSI = 0x9d,
    MACRONIX = 0xc2,
    GIGADEVICE = 0xc8,
};

uint32_t fsim_addressing_traits(uint8_t maker)
{
    if (maker == SPANSION || maker == ISSI)
        return HAS_BANK_REGISTER;
    return HAS_EXTENDED_ADDRESS | (maker == MICRON ? HAS_FLAG_STATUS : HAS_STATUS3);
}

/* Any maker that is not named here is taken to follow Winbond. */
uint32_t fsim_mode_status(const struct flashsim *sim)
{
    uint8_t maker = sim->model.jedec_id[0];
    if (!sim->state->foreign.four_byte)
        return 0;
    if (maker == GIGADEVICE)
        return 1U << 8;
    return maker == MACRONIX ? 1U << 21 : 1U << 16;
}

static uint8_t last_bank(const struct flashsim *sim)
{
    return (uint8_t)((sim->model.size - 1) / BANK_SIZE);
}

void fsim_read_addressing(struct flashsim *sim, const struct request *request)
{
    const struct foreign *foreign = &sim->state->foreign;
    unsigned value = foreign->bank;
    if (request->opcode == 0x70)
        value = (fsim_is_busy(sim) ? 0 : READY) | (foreign->four_byte != 0);
    else if (request->opcode == 0x16 && foreign->four_byte)
        value |= BANK_REGISTER_MODE;
    while (fsim_give(request->wire, request->lanes, (uint8_t)value)) {
    }
}

/* C5h needs WEL and leaves it set, as Winbond's does. */
void fsim_set_addressing(struct flashsim *sim, const struct request *request)
{
    struct foreign *foreign = &sim->state->foreign;
    uint8_t value = 0;
    if (request->opcode == 0xb7 || request->opcode == 0xe9) {
        foreign->four_byte = request->opcode == 0xb7;
        return;
    }
    if (!fsim_take(request->wire, request->lanes, &value) || !fsim_wire_ended(request->wire) ||
        (request->opcode == 0xc5 && !sim->state->modes.write_enabled))
        return;
    foreign->bank = value & last_bank(sim);
    if (request->opcode == 0x17)
        foreign->four_byte = (value & BANK_REGISTER_MODE) != 0;
}

enum flashio_result flashsim_set_addressing(struct flashsim *sim, unsigned address_bytes,
                                            unsigned bank)
{
    if (!(sim->model.traits & HAS_4_BYTE) || address_bytes < 3 || address_bytes > 4 ||
        bank > last_bank(sim))
        return FLASHIO_E_ARGUMENT;
    sim->state->foreign.four_byte = address_bytes == 4;
    sim->state->foreign.bank = (uint8_t)bank;
    return FLASHIO_OK;
}
