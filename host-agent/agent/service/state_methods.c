#include "state_methods.h"

#include "value_file.h"

#include <rpmc/state.h>

/* The new value, the expected one, and the copy that the open state keeps. */
#define STATE_SHARE ((size_t)3 * RPMC_STATE_MAX_VALUE)

/* The state that a call names, and the values that came with it. */
struct state_call {
    struct call *call;
    const char *name;
    struct state_location location;
    bool may_read;
    bool may_write;
    struct blob value;
    struct blob expected;
};

static struct result find_location(struct state_call *state)
{
    struct call *call = state->call;
    const struct config *config = &call->settings->config;
    const struct component *component = NULL;
    TRY(take_component(call, &state->name));
    if (!state->name)
        return fail(RPMC_E_ARGUMENT,
                    "the service knows states by component; give --component NAME");
    TRY(find_state(config, state->name, &component));
    ptrdiff_t index = component - config->components;
    state->location =
        (struct state_location){config_state(config, component)->store, component->counter};
    state->may_read = permission_allows(&call->settings->readers[index], call->peer);
    state->may_write = permission_allows(&call->settings->writers[index], call->peer);
    return SUCCESS;
}

static struct result with_state(struct call *call,
                                struct result (*function)(struct state_call *state))
{
    struct state_call state = {.call = call};
    struct budget *budget = &call->service->agent->budget;
    TRY(find_location(&state));
    TRY(budget_take(budget, call->caller.rank, STATE_SHARE));
    struct result result = function(&state);
    blob_free(&state.value);
    blob_free(&state.expected);
    budget_give(budget, STATE_SHARE);
    /* cppcheck-suppress returnDanglingLifetime ; it takes the call for a constructor */
    return result;
}

static struct result require(const struct state_call *state, bool may, const char *verb)
{
    if (may)
        return SUCCESS;
    return fail(RPMC_E_DENIED,
                "this user may not %s the state %s; run as root, or add %s_user or %s_group to "
                "that component in the service's configuration",
                verb, state->name, verb, verb);
}

static struct result take_value(struct call *call, const char *name, struct blob *value)
{
    int fd = -1;
    TRY(take_fd(call, call->parameters, name, &fd));
    return fd < 0 ? invalid(call, name) : value_take(fd, value);
}

/* Only an admin may create, since creating would hide that a state had been rolled back. */
static struct result create_state(struct state_call *state)
{
    struct call *call = state->call;
    if (!peer_is_admin(call->peer))
        return fail(RPMC_E_DENIED, "this user may not create or reset a state; run as root");
    TRY(take_value(call, "file", &state->value));
    TRY(states_create(&call->service->states, &call->caller, &state->location, &state->value,
                      call->report));
    note("user %u created the state %s", (unsigned)call->peer->uid, state->name);
    return SUCCESS;
}

static struct result read_state(struct state_call *state)
{
    struct call *call = state->call;
    TRY(require(state, state->may_read, "read"));
    TRY(states_read(&call->service->states, &state->location, &state->value, call->report));
    return value_put(call->report, "file", &state->value, call->reply_fds);
}

static struct result write_state(struct state_call *state)
{
    struct call *call = state->call;
    bool is_conditional = given(call->parameters, "if_unchanged") != NULL;
    TRY(require(state, state->may_write, "write"));
    TRY(take_value(call, "file", &state->value));
    if (is_conditional) { /* its outcome tells whether a guess at the value is right */
        TRY(require(state, state->may_read, "read"));
        TRY(take_value(call, "if_unchanged", &state->expected));
    }
    TRY(states_write(&call->service->states, &call->caller, &state->location, &state->value,
                     is_conditional ? &state->expected : NULL, call->report));
    note("user %u wrote the state %s", (unsigned)call->peer->uid, state->name);
    return SUCCESS;
}

struct result method_create_state(struct call *call)
{
    return with_state(call, create_state);
}

struct result method_read_state(struct call *call)
{
    return with_state(call, read_state);
}

struct result method_write_state(struct call *call)
{
    return with_state(call, write_state);
}
