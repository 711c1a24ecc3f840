/* Time, and what it does to a running program, erase or status write. */
#include "chip.h"

#include <string.h>

uint64_t fsim_duration_ns(const struct flashsim *sim, double typical_us, double max_us)
{
    if (sim->timing == FLASHSIM_INSTANT)
        return 0;
    return (uint64_t)((sim->timing == FLASHSIM_WORST ? max_us : typical_us) * 1000 + 0.5);
}

uint8_t fsim_noise(struct flashsim *sim)
{
    sim->noise = sim->noise * 1664525U + 1013904223U + (uint32_t)sim->stats.transfers;
    return (uint8_t)(sim->noise >> 24);
}

bool fsim_is_busy(const struct flashsim *sim)
{
    return sim->state->running.kind != WORK_NONE || sim->state->modes.suspending_ns;
}

void fsim_apply_status(uint32_t *status, uint32_t mask, uint32_t value)
{
    *status = (*status & (~mask | SR_LB)) | (value & mask);
}

/* Changes the first `whole` bytes completely, and random bits of the others. */
static void change_memory(struct flashsim *sim, const struct work *work, uint32_t whole)
{
    uint8_t *cells = (work->in_otp ? sim->state->otp : sim->array) + work->address;
    for (uint32_t i = 0; i < work->size; i++) {
        uint8_t reached = i < whole ? 0xff : fsim_noise(sim);
        if (work->kind == WORK_PROGRAM)
            cells[i] |= (uint8_t)(~work->data[i] & reached);
        else if (cells[i]) /* erased cells are left untouched, to keep the file sparse */
            cells[i] &= (uint8_t)~reached;
    }
}

static void finish(struct flashsim *sim, struct work *work)
{
    if (work->kind == WORK_STATUS) {
        fsim_apply_status(&sim->state->stored_status, work->size, work->address);
        fsim_apply_status(&sim->state->status, work->size, work->address);
    } else {
        change_memory(sim, work, work->size);
    }
    sim->state->modes.write_enabled = 0;
    __atomic_store_n(&work->kind, WORK_NONE, __ATOMIC_RELEASE);
}

static void tear(struct flashsim *sim, struct work *work)
{
    if (work->kind == WORK_STATUS && (fsim_noise(sim) & 1))
        finish(sim, work);
    if (work->kind == WORK_PROGRAM || work->kind == WORK_ERASE) {
        double done =
            work->left_ns < work->total_ns ? 1 - (double)work->left_ns / (double)work->total_ns : 0;
        change_memory(sim, work, (uint32_t)(done * work->size));
    }
    work->kind = WORK_NONE;
}

void fsim_tear_work(struct flashsim *sim)
{
    tear(sim, &sim->state->running);
    tear(sim, &sim->state->suspended);
}

/* Returns whether the time is up. */
static bool count_down(uint64_t *left_ns, uint64_t nanoseconds)
{
    *left_ns -= nanoseconds < *left_ns ? nanoseconds : *left_ns;
    return *left_ns == 0;
}

void fsim_pass_time(struct flashsim *sim, uint64_t nanoseconds)
{
    struct state *state = sim->state;
    count_down(&state->modes.deaf_ns, nanoseconds);
    count_down(&state->modes.no_suspend_ns, nanoseconds);
    if (sim->conditions & FLASHSIM_STUCK_BUSY)
        return;
    count_down(&state->modes.suspending_ns, nanoseconds);
    if (state->running.kind != WORK_NONE && count_down(&state->running.left_ns, nanoseconds))
        finish(sim, &state->running);
    if (state->rpmc.frame_size && count_down(&state->rpmc.left_ns, nanoseconds))
        fsim_rpmc_finish(sim);
}
