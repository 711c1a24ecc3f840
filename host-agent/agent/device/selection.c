#include "selection.h"

#include <rpmc/counter.h>

#define SET_BY_COMPONENT "with --component, which sets it"

enum rpmc_result find_firmware(const struct config *config, const char *name,
                               const struct component **component)
{
    TRY(config_component(config, name, component));
    if (config_state(config, *component))
        return fail(RPMC_E_ARGUMENT,
                    "component %s is a sealed state, which raising its counter would lose; use "
                    "`rpmc state`, or name another component",
                    name);
    return RPMC_OK;
}

enum rpmc_result find_state(const struct config *config, const char *name,
                            const struct component **component)
{
    TRY(config_component(config, name, component));
    if (!config_state(config, *component))
        return fail(RPMC_E_ARGUMENT,
                    "component %s is firmware, whose floor a state would raise; name a component "
                    "that has a 'store'",
                    name);
    return RPMC_OK;
}

static enum rpmc_result check_use(const struct config *config, uint32_t counter, bool for_state)
{
    for (size_t i = 0; i < config->component_count; i++) {
        const struct component *owner = &config->components[i];
        bool is_state = config_state(config, owner) != NULL;
        if (owner->counter == counter && is_state != for_state)
            return fail(RPMC_E_ARGUMENT,
                        "%s gives counter %u to the %s %s, and one counter cannot serve both a "
                        "state and a floor; use another --counter",
                        config->path, counter, is_state ? "state" : "firmware", owner->name);
    }
    return RPMC_OK;
}

enum rpmc_result counter_from_args(const struct args *args, const struct config *config,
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
    return RPMC_OK;
}

enum rpmc_result component_from_args(const struct args *args, const struct config *config,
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
    TRY(check_use(config, component->counter, false));
    return arg_number(args, "max-step", 0, UINT32_MAX, &component->max_step);
}

enum rpmc_result state_from_args(const struct args *args, const struct config *config,
                                 struct state_place *place)
{
    const char *name = arg(args, "component");
    const struct component *configured = NULL;
    place->directory = arg(args, "store");
    if (name) {
        TRY(args_forbid(args, "store", SET_BY_COMPONENT));
        TRY(find_state(config, name, &configured));
        place->directory = config_state(config, configured)->store;
    } else if (!place->directory || !*place->directory || !arg_flag(args, "counter")) {
        /* The usual default, counter 0, is also the usual floor. */
        return fail(RPMC_E_ARGUMENT, "name the state with --component NAME, or with both --store "
                                     "DIRECTORY and --counter N");
    }
    TRY(counter_from_args(args, config, &place->counter));
    return check_use(config, place->counter, true);
}
