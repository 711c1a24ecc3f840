#include "selection.h"

#include <rpmc/counter.h>

#include <stdlib.h>
#include <string.h>

#define SET_BY_COMPONENT "with --component, which sets it"

struct result find_firmware(const struct config *config, const char *name,
                            const struct component **component)
{
    TRY(config_component(config, name, component));
    if (config_state(config, *component))
        return fail(RPMC_E_ARGUMENT,
                    "component %s is a sealed state, which raising its counter would lose; use "
                    "`rpmc state`, or name another component",
                    name);
    return SUCCESS;
}

struct result find_state(const struct config *config, const char *name,
                         const struct component **component)
{
    TRY(config_component(config, name, component));
    if (!config_state(config, *component))
        return fail(RPMC_E_ARGUMENT,
                    "component %s is firmware, whose floor a state would raise; name a component "
                    "that has a 'store'",
                    name);
    return SUCCESS;
}

static const struct component *owner_of(const struct config *config, uint32_t counter)
{
    for (size_t i = 0; i < config->component_count; i++)
        if (config->components[i].counter == counter)
            return &config->components[i];
    return NULL;
}

struct result refuse_counter(uint32_t counter, const char *owner, bool for_state)
{
    return fail(RPMC_E_ARGUMENT,
                "counter %u belongs to the %s %s, and one counter cannot serve both a state and a "
                "floor; use another counter",
                counter, for_state ? "firmware" : "state", owner);
}

struct result check_counter_use(const struct config *config, uint32_t counter, bool for_state)
{
    const struct component *owner = owner_of(config, counter);
    if (!owner || for_state == (config_state(config, owner) != NULL))
        return SUCCESS;
    return refuse_counter(counter, owner->name, for_state);
}

static bool is_same_directory(const char *a, const char *b)
{
    char *real_a = realpath(a, NULL);
    char *real_b = realpath(b, NULL);
    bool same = real_a && real_b ? strcmp(real_a, real_b) == 0 : strcmp(a, b) == 0;
    free(real_a);
    free(real_b);
    return same;
}

/* Even reading raises the counter, so looking into a copy would leave the original stale. */
static struct result check_store(const struct config *config, const struct state_location *location)
{
    const struct component *owner = owner_of(config, location->counter);
    TRY(check_counter_use(config, location->counter, true));
    if (!owner || is_same_directory(config_state(config, owner)->store, location->directory))
        return SUCCESS;
    return fail(RPMC_E_ARGUMENT,
                "counter %u belongs to the state in %s, which any other store would make stale; "
                "give --component %s",
                location->counter, config_state(config, owner)->store, owner->name);
}

struct result counter_from_args(const struct args *args, const struct config *config,
                                uint32_t *counter)
{
    const char *name = arg(args, "component");
    const struct component *configured = NULL;
    *counter = 0;
    if (!name)
        return arg_number(args, "counter", 0, RPMC_MAX_COUNTERS - 1, counter);
    TRY(args_forbid(args, "counter", SET_BY_COMPONENT));
    TRY(config_component(config, name, &configured));
    *counter = configured->counter;
    return SUCCESS;
}

struct result component_from_args(const struct args *args, const struct config *config,
                                  struct component *component)
{
    const char *name = arg(args, "component");
    const struct component *configured = NULL;
    *component = (struct component){
        .max_step = RPMC_DEFAULT_MAX_STEP, .vendor = arg(args, "vid"), .class = arg(args, "cid")};
    if (name) {
        TRY(args_forbid(args, POLICY_OPTIONS, SET_BY_COMPONENT));
        TRY(find_firmware(config, name, &configured));
        *component = *configured;
    }
    for (size_t i = 0; arg_at(args, "trust", i); i++)
        TRY(list_add(&component->trust, arg_at(args, "trust", i), "trusted keys"));
    TRY(counter_from_args(args, config, &component->counter));
    TRY(check_counter_use(config, component->counter, false));
    return arg_number(args, "max-step", 0, UINT32_MAX, &component->max_step);
}

struct result state_from_args(const struct args *args, const struct config *config,
                              struct state_location *location)
{
    const char *name = arg(args, "component");
    const struct component *configured = NULL;
    location->directory = arg(args, "store");
    if (name) {
        TRY(args_forbid(args, "store", SET_BY_COMPONENT));
        TRY(find_state(config, name, &configured));
        location->directory = config_state(config, configured)->store;
    } else if (!location->directory || !*location->directory || !arg_flag(args, "counter")) {
        /* The usual default, counter 0, is also the usual floor. */
        return fail(RPMC_E_ARGUMENT, "name the state with --component NAME, or with both --store "
                                     "DIRECTORY and --counter N");
    }
    TRY(counter_from_args(args, config, &location->counter));
    return check_store(config, location);
}
