/* One transfer on its way between host and chip, and the faults that can befall it. */
#include "chip.h"

#include <string.h>

enum flashio_result flashsim_inject(struct flashsim *sim, enum flashsim_fault_kind kind,
                                    uint64_t transfer, uint64_t argument)
{
    bool replays = kind == FLASHSIM_REPLAY_SENT || kind == FLASHSIM_REPLAY_REPLY;
    if (kind > FLASHSIM_REPLAY_REPLY || transfer < sim->stats.transfers ||
        (replays && (argument < sim->stats.transfers || argument >= transfer)))
        return FLASHIO_E_ARGUMENT;
    for (struct fault *fault = sim->faults; fault < sim->faults + MAX_FAULTS; fault++) {
        if (fault->pending && fault->transfer >= sim->stats.transfers)
            continue;
        *fault = (struct fault){
            .pending = true, .kind = kind, .transfer = transfer, .argument = argument};
        return FLASHIO_OK;
    }
    return FLASHIO_E_ARGUMENT;
}

static const struct fault *due(const struct flashsim *sim, enum flashsim_fault_kind kind)
{
    for (const struct fault *fault = sim->faults; fault < sim->faults + MAX_FAULTS; fault++)
        if (fault->pending && fault->kind == kind && fault->transfer == sim->stats.transfers)
            return fault;
    return NULL;
}

static void record(struct flashsim *sim, const struct flashsim_phase *phase)
{
    const uint8_t *bytes = phase->out ? phase->out : phase->in;
    enum flashsim_fault_kind kind = phase->out ? FLASHSIM_REPLAY_SENT : FLASHSIM_REPLAY_REPLY;
    for (struct fault *fault = sim->faults; fault < sim->faults + MAX_FAULTS; fault++) {
        if (!bytes || !fault->pending || fault->kind != kind ||
            fault->argument != sim->stats.transfers)
            continue;
        for (size_t i = 0; i < phase->length && fault->recorded_size < MAX_RECORDED; i++)
            fault->recorded[fault->recorded_size++] = bytes[i];
    }
}

/* `before` is the number of bytes that earlier phases received. */
static void alter_reply(const struct flashsim *sim, const struct flashsim_phase *phase,
                        size_t before)
{
    const struct fault *replay = due(sim, FLASHSIM_REPLAY_REPLY);
    const struct fault *flip = due(sim, FLASHSIM_FLIP_REPLY);
    for (size_t i = 0; replay && i < phase->length && before + i < replay->recorded_size; i++)
        phase->in[i] = replay->recorded[before + i];
    if (flip && flip->argument / 8 >= before && flip->argument / 8 - before < phase->length)
        phase->in[flip->argument / 8 - before] ^= (uint8_t)(0x80U >> flip->argument % 8);
}

static void deliver(struct flashsim *sim, const struct flashsim_phase *phases, size_t count,
                    uint32_t hz)
{
    const struct fault *flip = due(sim, FLASHSIM_FLIP_SENT);
    const struct fault *replay = due(sim, FLASHSIM_REPLAY_SENT);
    struct flashsim_phase replayed = {.lanes = 1};
    struct wire wire = {.phase = phases,
                        .end = phases + count,
                        .flipped_bit = flip ? (size_t)flip->argument : SIZE_MAX,
                        .hz = hz};
    if (replay) {
        replayed.out = replay->recorded;
        replayed.length = replay->recorded_size;
        wire.phase = &replayed;
        wire.end = &replayed + 1;
    }
    if (due(sim, FLASHSIM_POWER_LOSS))
        fsim_lose_power(sim);
    if (!sim->is_off && !due(sim, FLASHSIM_DROP))
        fsim_decode(sim, &wire);
}

static void finish(struct flashsim *sim, const struct flashsim_phase *phases, size_t count)
{
    struct flashsim_stats *stats = &sim->stats;
    stats->last_opcode = phases[0].out && phases[0].length ? phases[0].out[0] : 0xff;
    stats->last_lanes = phases[count - 1].lanes;
    stats->last_sent = stats->last_received = 0;
    for (const struct flashsim_phase *phase = phases; phase < phases + count; phase++) {
        record(sim, phase);
        if (phase->in) {
            alter_reply(sim, phase, stats->last_received);
            stats->last_received += phase->length;
        } else if (phase->out) {
            stats->last_sent += phase->length;
        }
    }
    stats->op1_frames += stats->last_opcode == sim->state->rpmc.op1;
    stats->transfers++;
}

enum flashio_result flashsim_transfer(struct flashsim *sim, const struct flashsim_phase *phases,
                                      size_t count, uint32_t hz)
{
    uint64_t clocks = 0;
    if (count == 0 || hz == 0)
        return FLASHIO_E_ARGUMENT;
    for (const struct flashsim_phase *phase = phases; phase < phases + count; phase++) {
        if ((phase->lanes != 1 && phase->lanes != 2 && phase->lanes != 4) ||
            (phase->in && phase->out))
            return FLASHIO_E_ARGUMENT;
        if (phase->in)
            memset(phase->in, 0xff, phase->length);
        clocks += (uint64_t)phase->length * 8 / phase->lanes;
    }
    /* Commands take effect when chip select rises, so the time on the wire passes first. */
    flashsim_advance(sim, (clocks * 1000000000U + hz - 1) / hz);
    deliver(sim, phases, count, hz);
    fsim_pass_time(sim, 0);
    finish(sim, phases, count);
    return FLASHIO_OK;
}
