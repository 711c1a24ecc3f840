/* Volatile modes: write enable, QPI, sleep, suspension, reset and power. */
#include "chip.h"

#include <string.h>

#define SUSPEND_US 20
#define RESUME_TO_SUSPEND_US 100
#define RESET_FROM_ERASE_US 12000

static uint64_t fixed_ns(const struct flashsim *sim, double microseconds)
{
    return fsim_duration_ns(sim, microseconds, microseconds);
}

void fsim_set_mode(struct flashsim *sim, const struct request *request)
{
    struct modes *modes = &sim->state->modes;
    switch (request->opcode) {
    case 0x06:
    case 0x04:
        modes->write_enabled = request->opcode == 0x06;
        break;
    case 0x38:
    case 0xff:
        modes->qpi = request->opcode == 0x38 && (sim->state->status & SR_QE);
        break;
    case 0xb9:
    case 0xa3:
        modes->asleep = request->opcode == 0xb9;
        modes->high_performance = request->opcode == 0xa3;
        break;
    default: /* 50h and 66h act through the command that follows them */
        break;
    }
}

void fsim_set_parameters(struct flashsim *sim, const struct request *request)
{
    struct modes *modes = &sim->state->modes;
    uint8_t byte = 0;
    if (!fsim_take(request->wire, request->lanes, &byte))
        return;
    if (request->opcode == 0x77) {
        modes->wrap = (uint8_t)((byte >> 4 & 7) ^ 1);
    } else {
        modes->qpi_dummy = byte >> 4 & 3;
        modes->wrap = (uint8_t)((byte & 3) << 1 | (modes->wrap & 1));
    }
}

void fsim_wake(struct flashsim *sim, const struct request *request)
{
    struct modes *modes = &sim->state->modes;
    if (modes->asleep)
        modes->deaf_ns = fixed_ns(sim, sim->model.wake_us);
    modes->asleep = modes->high_performance = 0;
    fsim_skip(request->wire, 24U / request->lanes);
    while (fsim_give(request->wire, request->lanes, (uint8_t)(sim->model.jedec_id[2] - 1))) {
    }
}

/* While an OP1 runs, both suspend and resume are ignored (table 15). */
void fsim_suspend(struct flashsim *sim, const struct request *request)
{
    struct state *state = sim->state;
    const struct work *work = &state->running;
    (void)request;
    if (work->kind == WORK_NONE || work->kind == WORK_STATUS || work->in_otp ||
        work->size == sim->model.size || state->suspended.kind || state->rpmc.frame_size ||
        state->modes.no_suspend_ns)
        return;
    state->suspended = state->running;
    state->running.kind = WORK_NONE;
    state->modes.write_enabled = 0;
    state->modes.suspending_ns = fixed_ns(sim, SUSPEND_US);
}

void fsim_resume(struct flashsim *sim, const struct request *request)
{
    struct state *state = sim->state;
    (void)request;
    if (state->suspended.kind == WORK_NONE || state->rpmc.frame_size)
        return;
    state->running = state->suspended;
    state->suspended.kind = WORK_NONE;
    state->modes.no_suspend_ns = fixed_ns(sim, RESUME_TO_SUSPEND_US);
}

static void restart(struct flashsim *sim, bool keep_hmac_keys)
{
    fsim_tear_work(sim);
    fsim_rpmc_restart(sim, keep_hmac_keys);
    memset(&sim->state->modes, 0, sizeof sim->state->modes);
    sim->state->foreign.four_byte = sim->state->foreign.bank = 0;
    sim->state->status = sim->state->stored_status;
}

void fsim_reset(struct flashsim *sim, const struct request *request)
{
    struct state *state = sim->state;
    bool erasing = state->running.kind == WORK_ERASE || state->suspended.kind == WORK_ERASE;
    if (request->previous != 0x66)
        return;
    restart(sim, state->quirks & FLASHSIM_RESET_KEEPS_KEY);
    state->modes.deaf_ns = fixed_ns(sim, erasing ? RESET_FROM_ERASE_US : sim->model.reset_us);
}

void fsim_lose_power(struct flashsim *sim)
{
    struct state *state = sim->state;
    restart(sim, false);
    if (!(state->stored_status & SR_SRP0)) /* SRP1 alone locks only until the power goes */
        state->status = state->stored_status &= ~(uint32_t)SR_SRP1;
    sim->is_off = true;
}
