/* The simulator pulls bytes from a wire, and QEMU pushes them. So each transfer runs as a
 * coroutine, which sleeps whenever the chip needs a byte that the host has not clocked yet.
 *
 * This file defines all that flashio/sim/wire.c does, and the linker takes it in that one's place.
 * The simulator's own decoder thus decides which bytes are address, dummy and data. */
#include "pins.h"

#include "../../../../flashio/sim/chip.h"

#include <ucontext.h>

#define IDLE_BYTE 0xff
#define CLOCK_HZ 50000000U

/* The chip's clock moves by this much with each transfer. A driver then has to poll a busy chip
 * the same number of times on any machine, however loaded. */
#define TRANSFER_NS 1000000U

static struct {
    struct flashsim *chip;
    ucontext_t host, command;
    bool is_selected;
    bool is_running; /* the chip may finish a command, or ignore it, before chip select rises */
    bool has_byte;
    uint8_t from_host, from_chip;
    char stack[1 << 18];
} pins;

static void run_command(void)
{
    const struct flashsim_phase unused = {.lanes = 1};
    flashsim_advance(pins.chip, TRANSFER_NS);
    flashsim_transfer(pins.chip, &unused, 1, CLOCK_HZ);
    pins.is_running = false;
}

static void select_chip(struct flashsim *chip)
{
    pins.chip = chip;
    pins.is_selected = pins.is_running = true;
    getcontext(&pins.command);
    pins.command.uc_stack = (stack_t){.ss_sp = pins.stack, .ss_size = sizeof pins.stack};
    pins.command.uc_link = &pins.host;
    makecontext(&pins.command, run_command, 0);
}

static void let_chip_run(void)
{
    if (pins.is_running)
        swapcontext(&pins.host, &pins.command);
}

uint8_t pins_exchange(struct flashsim *chip, uint8_t byte)
{
    if (!pins.is_selected)
        select_chip(chip);
    pins.from_host = byte;
    pins.from_chip = IDLE_BYTE;
    pins.has_byte = true;
    let_chip_run();
    pins.has_byte = false;
    return pins.from_chip;
}

void pins_deselect(void)
{
    pins.is_selected = false;
    let_chip_run();
}

bool fsim_wire_ended(struct wire *wire)
{
    (void)wire;
    if (pins.is_selected && !pins.has_byte)
        swapcontext(&pins.command, &pins.host);
    return !pins.is_selected;
}

/* QEMU's bus has one lane, so a command on more of them gets nowhere. */
static bool clock_byte(struct wire *wire, unsigned lanes, uint8_t from_chip)
{
    if (lanes != 1 || fsim_wire_ended(wire))
        return false;
    pins.from_chip = from_chip;
    pins.has_byte = false;
    return true;
}

bool fsim_take(struct wire *wire, unsigned lanes, uint8_t *byte)
{
    if (!clock_byte(wire, lanes, IDLE_BYTE))
        return false;
    *byte = pins.from_host;
    return true;
}

bool fsim_skip(struct wire *wire, unsigned clocks)
{
    for (; clocks >= 8; clocks -= 8)
        if (!clock_byte(wire, 1, IDLE_BYTE))
            return false;
    return clocks == 0;
}

bool fsim_give(struct wire *wire, unsigned lanes, uint8_t byte)
{
    return clock_byte(wire, lanes, byte);
}

bool fsim_give_inverse(struct wire *wire, unsigned lanes, const uint8_t *bytes, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (!clock_byte(wire, lanes, (uint8_t)~bytes[i]))
            return false;
    return true;
}
