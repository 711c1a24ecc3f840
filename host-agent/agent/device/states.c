#include "states.h"

#include "state_files.h"

#include <rpmc/counter.h>

#include <stdlib.h>
#include <string.h>

#define BUFFER_SIZE (RPMC_STATE_MAX_VALUE + RPMC_STATE_OVERHEAD)

/* Do not copy or move it: it holds pointers to its own members. It comes from secret_allocate. */
struct held_state {
    unsigned bus_generation;
    char *directory;
    uint8_t key_bytes[RPMC_KEY_SIZE];
    struct rpmc_key key;
    struct state_files files;
    struct rpmc_state_storage storage;
    struct rpmc_session session; /* opened again for each turn */
    struct rpmc_state_config config;
    struct rpmc_state state;
    struct blob value;
};

enum action {
    CREATE,
    READ,
    WRITE
};

struct job {
    enum action action;
    const struct caller *caller; /* not for READ */
    const struct blob *value;
    const struct blob *expected;
    struct blob *read;
};

static struct held_state *held_new(void)
{
    struct held_state *held = secret_allocate(sizeof *held);
    held->key = (struct rpmc_key){.bytes = held->key_bytes, .size = RPMC_KEY_SIZE};
    held->storage = state_files_storage(&held->files);
    held->config = (struct rpmc_state_config){.struct_size = sizeof held->config,
                                              .session = &held->session,
                                              .key = &held->key,
                                              .storage = &held->storage,
                                              .buffer = allocate(BUFFER_SIZE),
                                              .buffer_size = BUFFER_SIZE};
    return held;
}

void states_close(struct states *states)
{
    for (size_t i = 0; i < COUNT(states->by_counter); i++) {
        struct held_state *held = states->by_counter[i];
        if (!held)
            continue;
        blob_free(&held->value);
        free(held->config.buffer);
        free(held->directory);
        secret_free(held);
        states->by_counter[i] = NULL;
    }
}

/* Opens the session. Closes the state if a reload has changed its directory or key, or if the bus
 * was unlocked: another program may then have left a record, which opening again makes stale. */
static struct result begin_session(struct held_state *held, const struct agent *agent,
                                   const struct state_location *location)
{
    uint8_t key[RPMC_KEY_SIZE];
    TRY(agent_key_open(agent->key, &agent->device.chip, location->counter, &held->session));
    TRY(agent_key_as_credential(agent->key, location->counter, key));
    if (!held->directory || strcmp(held->directory, location->directory) != 0 ||
        held->bus_generation != agent->bus_generation ||
        !rpmc_equal(key, held->key_bytes, sizeof key)) {
        rpmc_state_close(&held->state);
        free(held->directory);
        held->directory = format_text("%s", location->directory);
        held->files.location = (struct state_location){held->directory, location->counter};
        held->bus_generation = agent->bus_generation;
        memcpy(held->key_bytes, key, sizeof key);
    }
    rpmc_wipe(key, sizeof key);
    return SUCCESS;
}

/* Creating a state takes two increments, so a counter below 2 has never had one. Only then is it
 * safe to advise creating: otherwise that would reset a state that is merely elsewhere. */
static struct result explain_missing(struct held_state *held)
{
    const struct state_location *location = &held->files.location;
    uint32_t value = 0;
    if (rpmc_counter_read(&held->session, &value) == RPMC_OK && value < 2)
        return fail(RPMC_E_BAD_STATE,
                    "counter %u has never had a state; check the counter, and if this is the first "
                    "use, start one in %s with `rpmc state create`",
                    location->counter, location->directory);
    return fail(RPMC_E_BAD_STATE,
                "%s lacks the newest record for counter %u; check that its partition is mounted, "
                "and after an A/B update, move the newest files from the other slot to a partition "
                "that both share",
                location->directory, location->counter);
}

static struct result explain_open(struct held_state *held, struct result result)
{
    const struct state_location *location = &held->files.location;
    if (result.code == RPMC_E_ROLLBACK)
        return fail(result.code,
                    "the state in %s is older than counter %u says; put back its newest files, "
                    "which after an A/B update or a fallback may be in the other slot",
                    location->directory, location->counter);
    if (result.code == RPMC_E_BAD_STATE && held->files.was_missing)
        return explain_missing(held);
    if (result.code == RPMC_E_BAD_STATE)
        return fail(result.code,
                    "the record for counter %u in %s was altered, or is another chip's; put back "
                    "the newest files",
                    location->counter, location->directory);
    return result;
}

static struct result open_unless_open(struct held_state *held)
{
    if (rpmc_state_check(&held->state) == RPMC_OK)
        return SUCCESS;
    blob_free(&held->value);
    held->value = (struct blob){allocate(RPMC_STATE_MAX_VALUE + 1), 0};
    return explain_open(
        held, from_callback(&held->files.failure,
                            rpmc_state_open(&held->state, &held->config, held->value.bytes,
                                            RPMC_STATE_MAX_VALUE, &held->value.size)));
}

static struct blob copy_of(const struct blob *value)
{
    struct blob copy = blob_make(value->size);
    memcpy(copy.bytes, value->bytes, value->size);
    return copy;
}

static bool is_same(const struct blob *a, const struct blob *b)
{
    return a->size == b->size && rpmc_equal(a->bytes, b->bytes, a->size);
}

static struct result change(struct held_state *held, const struct job *job)
{
    const struct blob *value = job->value;
    TRY(caller_check_waiting(job->caller));
    if (job->action == CREATE) {
        TRY(state_files_prepare(&held->files));
        TRY(from_callback(&held->files.failure, rpmc_state_create(&held->state, &held->config,
                                                                  value->bytes, value->size)));
    } else {
        TRY(open_unless_open(held));
        if (job->expected && !is_same(job->expected, &held->value))
            return from_rpmc(RPMC_E_CONFLICT);
        TRY(from_callback(&held->files.failure,
                          rpmc_state_store(&held->state, value->bytes, value->size)));
    }
    blob_free(&held->value);
    held->value = copy_of(value);
    return SUCCESS;
}

static struct result work(struct held_state *held, const struct job *job, json_t *report)
{
    TRY(job->action == READ ? open_unless_open(held) : change(held, job));
    if (job->action == READ)
        *job->read = copy_of(&held->value);
    put_number(report, "counter", held->files.location.counter);
    put_number(report, "counter_value", rpmc_state_number(&held->state));
    put_number(report, "size", (int64_t)held->value.size);
    if (is_in_ram(held->files.location.directory))
        put_warning(report,
                    "%s is in RAM (tmpfs or ramfs), so the state will be lost at the next boot; "
                    "move it to a disk",
                    held->directory);
    return SUCCESS;
}

static struct result run(struct states *states, const struct state_location *location,
                         const struct job *job, json_t *report)
{
    struct agent *agent = states->agent;
    struct held_state **held = &states->by_counter[location->counter];
    struct result result = agent_acquire(agent);
    if (!*held)
        *held = held_new();
    THEN(result, begin_session(*held, agent, location));
    THEN(result, work(*held, job, report));
    return agent_end(agent, &(*held)->session, result);
}

struct result states_create(struct states *states, const struct caller *caller,
                            const struct state_location *location, const struct blob *value,
                            json_t *report)
{
    return run(states, location, &(struct job){.action = CREATE, .caller = caller, .value = value},
               report);
}

struct result states_read(struct states *states, const struct state_location *location,
                          struct blob *value, json_t *report)
{
    return run(states, location, &(struct job){.action = READ, .read = value}, report);
}

struct result states_write(struct states *states, const struct caller *caller,
                           const struct state_location *location, const struct blob *value,
                           const struct blob *expected, json_t *report)
{
    return run(states, location, &(struct job){WRITE, caller, value, expected, NULL}, report);
}
