/* Making a chip, and its own bus. */
#include "../bus/posix.h"
#include "../src/try.h"
#include "chip.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <unistd.h> /* where musl has getentropy */

#define DEFAULT_PART "GD25LR128D"
#define DEFAULT_HZ 133000000U

static enum flashio_result transfer(void *context, const struct flashio_op *op)
{
    struct flashsim *sim = context;
    uint8_t header[FLASHIO_MAX_HEADER];
    const struct flashsim_phase phases[] = {
        {op->command_lanes ? op->command_lanes : 1, header, NULL, flashio_op_header(op, header)},
        {op->data_lanes ? op->data_lanes : 1, op->out, op->in, op->length},
    };
    if (phases[0].lanes > sim->bus.write_lanes || phases[1].lanes > sim->bus.read_lanes)
        return FLASHIO_E_UNSUPPORTED;
    return flashsim_transfer(sim, phases, 2,
                             op->max_hz && op->max_hz < sim->hz ? op->max_hz : sim->hz);
}

static void delay_us(void *context, uint32_t microseconds)
{
    flashsim_advance(context, (uint64_t)microseconds * 1000);
}

static uint32_t now_us(void *context)
{
    return (uint32_t)(flashsim_stats(context)->now_ns / 1000);
}

static enum flashio_result choose_model(struct model *model, const struct flashsim_config *config,
                                        struct flashio_message *message)
{
    const struct model *found = fsim_model_find(config->part ? config->part : DEFAULT_PART);
    if (!found)
        return fio_fail(message, FLASHIO_E_ARGUMENT,
                        "the simulator has no part '%s'; it has GD25LR128D, GD25LE128E, "
                        "GD25LQ80E, GD25Q128C and GD25B64C",
                        config->part);
    *model = *found;
    return FLASHIO_OK;
}

static enum flashio_result deliver_state(struct state *state, const struct model *model,
                                         const struct flashsim_config *config,
                                         struct flashio_message *message)
{
    memset(state, 0, sizeof *state);
    memcpy(state->magic, STATE_MAGIC, sizeof state->magic);
    state->version = BUILT_IN_VERSION;
    state->quirks = config->quirks;
    snprintf(state->part, sizeof state->part, "%s", model->name);
    state->status = state->stored_status = model->delivered_status;
    state->rpmc.first_value = config->first_value;
    state->rpmc.op1 = config->op1 ? config->op1 : 0x9b;
    state->rpmc.op2 = config->op2 ? config->op2 : 0x96;
    if (config->unique_id)
        memcpy(state->unique_id, config->unique_id, sizeof state->unique_id);
    else if (getentropy(state->unique_id, sizeof state->unique_id) != 0)
        return fio_fail(message, FLASHIO_E_BUS, "the kernel gives no random bytes");
    if (config->jedec_id || config->sfdp || config->size)
        return fsim_make_foreign(state, model, config, message);
    return FLASHIO_OK;
}

/* A file that was there already must hold the chip that is asked for. */
static enum flashio_result check_same_chip(const struct flashsim *sim, const struct state *fresh,
                                           const struct flashsim_config *config,
                                           struct flashio_message *message)
{
    const uint8_t *id = sim->model.jedec_id;
    if (config->part && strcmp(sim->model.name, fresh->part) != 0)
        return fio_fail(message, FLASHIO_E_ARGUMENT,
                        "%s holds a %s, not a %s; leave out part=, or name a new file",
                        config->path, sim->model.name, fresh->part);
    if (config->jedec_id && memcmp(id, config->jedec_id, sizeof sim->model.jedec_id) != 0)
        return fio_fail(message, FLASHIO_E_ARGUMENT,
                        "%s holds a chip with the JEDEC ID %02x%02x%02x; leave out id= and sfdp=, "
                        "or name a new file",
                        config->path, id[0], id[1], id[2]);
    if (config->sfdp && memcmp(sim->state->foreign.sfdp, fresh->foreign.sfdp, MAX_SFDP) != 0)
        return fio_fail(
            message, FLASHIO_E_ARGUMENT,
            "%s holds a chip with other SFDP tables; leave out id= and sfdp=, or name a new file",
            config->path);
    return FLASHIO_OK;
}

static void set_sfdp(struct flashsim *sim)
{
    const struct state *state = sim->state;
    uint32_t rpmc = 0xf0000008U | (uint32_t)state->rpmc.op2 << 16 | (uint32_t)state->rpmc.op1 << 8 |
                    (COUNTERS - 1) << 4 | ((state->quirks & FLASHSIM_POLLS_STATUS) ? 4U : 0U);
    bool announced = (sim->model.traits & HAS_RPMC) && !(state->quirks & FLASHSIM_NO_RPMC_TABLE);
    if (state->foreign.has_sfdp)
        memcpy(sim->sfdp, state->foreign.sfdp, sizeof sim->sfdp);
    else
        fsim_compose_sfdp(&sim->model, announced ? rpmc : 0, sim->sfdp);
}

static enum flashio_result set_up(struct flashsim *sim, const struct flashsim_config *config,
                                  struct flashio_message *message)
{
    struct state fresh;
    if (!FLASHIO_HAS_MEMBER(struct flashsim_config, config, size))
        return fio_fail(message, FLASHIO_E_ARGUMENT, "set struct_size in flashsim_config");
    if (config->lanes == 3 || config->lanes > 4)
        return fio_fail(message, FLASHIO_E_ARGUMENT, "a bus has 1, 2 or 4 lanes");
    TRY(choose_model(&sim->model, config, message));
    TRY(deliver_state(&fresh, &sim->model, config, message));
    fsim_dress_model(&sim->model, &fresh);
    TRY(fsim_store_open(sim, config->path, &fresh, message));
    TRY(check_same_chip(sim, &fresh, config, message));
    set_sfdp(sim);
    fsim_pass_time(sim, UINT64_MAX);
    uint8_t lanes = config->lanes ? config->lanes : 4;
    sim->timing = config->timing;
    sim->hz = config->hz ? config->hz : DEFAULT_HZ;
    sim->bus = (struct flashio_bus){.struct_size = PLAIN_BUS_SIZE,
                                    .context = sim,
                                    .transfer = transfer,
                                    .delay_us = delay_us,
                                    .now_us = now_us,
                                    .read_lanes = lanes,
                                    .write_lanes = lanes};
    return FLASHIO_OK;
}

enum flashio_result flashsim_open(struct flashsim **sim, const struct flashsim_config *config,
                                  struct flashio_message *message)
{
    *sim = calloc(1, sizeof **sim);
    if (!*sim)
        return fio_fail(message, FLASHIO_E_BUS, "out of memory");
    (*sim)->fd = -1;
    enum flashio_result result = set_up(*sim, config, message);
    if (result != FLASHIO_OK) {
        flashsim_close(*sim);
        *sim = NULL;
    }
    return result;
}

void flashsim_close(struct flashsim *sim)
{
    if (sim)
        fsim_store_close(sim);
    free(sim);
}

const struct flashio_bus *flashsim_bus(struct flashsim *sim)
{
    return &sim->bus;
}

void flashsim_advance(struct flashsim *sim, uint64_t nanoseconds)
{
    sim->stats.now_ns += nanoseconds;
    fsim_pass_time(sim, nanoseconds);
}

const struct flashsim_stats *flashsim_stats(const struct flashsim *sim)
{
    return &sim->stats;
}

uint32_t flashsim_counter(const struct flashsim *sim, unsigned counter)
{
    return counter < COUNTERS ? sim->state->rpmc.counters[counter].value : 0;
}

void flashsim_set(struct flashsim *sim, unsigned conditions, bool on)
{
    sim->conditions = on ? sim->conditions | conditions : sim->conditions & ~conditions;
}

void flashsim_set_counterfeit(struct flashsim *sim, enum flashsim_counterfeit kind)
{
    sim->counterfeit = kind;
}

void flashsim_power_cycle(struct flashsim *sim)
{
    fsim_lose_power(sim);
    sim->is_off = false;
}
