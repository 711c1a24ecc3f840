/* Commands that only answer. Each goes on for as long as the host keeps clocking. */
#include "chip.h"

static void repeat(const struct request *request, const uint8_t *bytes, size_t size, size_t first)
{
    for (size_t i = first; fsim_give(request->wire, request->lanes, bytes[i % size]); i++) {
    }
}

/* Memory wraps around within `size` bytes, a power of two. */
static void stream(const struct request *request, const uint8_t *memory, uint32_t address,
                   uint32_t size)
{
    const uint8_t *start = memory + (address & ~(size - 1));
    uint32_t offset = address & (size - 1);
    while (fsim_give_inverse(request->wire, request->lanes, start + offset, size - offset))
        offset = 0;
}

void fsim_read_array(struct flashsim *sim, const struct request *request)
{
    stream(request, sim->array, request->address % sim->model.size, sim->model.size);
}

void fsim_read_wrapped(struct flashsim *sim, const struct request *request)
{
    const struct modes *modes = &sim->state->modes;
    bool wraps = modes->qpi ? request->opcode == 0x0c : modes->wrap & 1;
    stream(request, sim->array, request->address % sim->model.size,
           wraps ? 8U << (modes->wrap >> 1 & 3) : sim->model.size);
}

void fsim_read_otp(struct flashsim *sim, const struct request *request)
{
    uint32_t offset = fsim_otp_offset(sim, request->address);
    if (offset != UINT32_MAX)
        stream(request, sim->state->otp, offset, sim->model.otp_size);
}

void fsim_read_sfdp(struct flashsim *sim, const struct request *request)
{
    for (uint32_t at = request->address; at < MAX_SFDP; at++)
        if (!fsim_give(request->wire, request->lanes, sim->sfdp[at]))
            return;
}

void fsim_read_status(struct flashsim *sim, const struct request *request)
{
    const struct state *state = sim->state;
    uint32_t status = state->status | fsim_mode_status(sim);
    if (fsim_is_busy(sim) || (state->rpmc.frame_size && (state->quirks & FLASHSIM_POLLS_STATUS)))
        status |= SR_WIP;
    if (state->modes.write_enabled)
        status |= SR_WEL;
    if (state->suspended.kind != WORK_NONE)
        status |= state->suspended.kind == WORK_ERASE ? SR_SUS1 : SR_SUS2;
    if (state->modes.high_performance)
        status |= SR_HPF;
    uint8_t byte = (uint8_t)(status >> request->argument);
    repeat(request, &byte, 1, 0);
}

void fsim_read_id(struct flashsim *sim, const struct request *request)
{
    repeat(request, sim->model.jedec_id, sizeof sim->model.jedec_id, 0);
}

void fsim_read_device_id(struct flashsim *sim, const struct request *request)
{
    const uint8_t ids[] = {sim->model.jedec_id[0], (uint8_t)(sim->model.jedec_id[2] - 1)};
    repeat(request, ids, sizeof ids, request->address & 1);
}

void fsim_read_unique_id(struct flashsim *sim, const struct request *request)
{
    repeat(request, sim->state->unique_id, sizeof sim->state->unique_id, 0);
}

void fsim_read_lock(struct flashsim *sim, const struct request *request)
{
    uint8_t locked = !sim->state->modes.unlocked[fsim_lock_index(sim, request->address)];
    repeat(request, &locked, 1, 0);
}
