#include "selection.h"

#include <rpmc/counter.h>

#include <stdlib.h>
#include <string.h>

#define SET_BY_COMPONENT "with --component, which sets it"

TEXT_OPTION(component_option, "component", "NAME",
            "take the counter, and its trust or store, from the configuration");
NUMBER_OPTION(counter_option, "counter", "N", "the counter", RANGE(0, RPMC_MAX_COUNTERS - 1),
              DEFAULT(0));
LIST_OPTION(trust_option, "trust", "PEM",
            "a public key or certificate, in PEM or DER, whose signature is enough",
            .more_suffix = ".pem");
LIST_OPTION(trust_up_to_option, "trust-up-to", "N:FILE",
            "the same, but only for security counters up to N");
TEXT_OPTION(vid_option, "vid", "VENDOR", "the vendor: a DNS name or a UUID");
TEXT_OPTION(cid_option, "cid", "CLASS", "the class: a name under the vendor, or a UUID");
NUMBER_OPTION(max_step_option, "max-step", "N", "the most increments that may be needed",
              RANGE(0, UINT32_MAX), DEFAULT(RPMC_DEFAULT_MAX_STEP));
TEXT_OPTION(store_option, "store", "DIRECTORY", "where a state's two records are kept");
/* It has no default, since the usual one, counter 0, is also the usual floor. */
NUMBER_OPTION(state_counter_option, "counter", "N", "with --store: the state's counter",
              RANGE(0, RPMC_MAX_COUNTERS - 1));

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
    const char *name = arg_text(args, &component_option);
    const struct component *configured = NULL;
    *counter = arg_number(args, &counter_option);
    if (!name)
        return SUCCESS;
    TRY(args_forbid(args, OPTIONS(&counter_option.spec), SET_BY_COMPONENT));
    TRY(config_component(config, name, &configured));
    *counter = configured->counter;
    return SUCCESS;
}

static struct result add_trust(const struct args *args, struct component *component)
{
    for (size_t i = 0; arg_item(args, &trust_option, i); i++)
        TRY(list_add(&component->trust, arg_item(args, &trust_option, i), "trusted keys"));
    for (size_t i = 0; arg_item(args, &trust_up_to_option, i); i++) {
        uint32_t ceiling = 0;
        const char *path = NULL;
        TRY(ceiling_parse(arg_item(args, &trust_up_to_option, i), "--trust-up-to", &ceiling,
                          &path));
        TRY(component_trust_up_to(component, path, ceiling));
    }
    return SUCCESS;
}

struct result component_from_args(const struct args *args, const struct config *config,
                                  struct component *component)
{
    const char *name = arg_text(args, &component_option);
    const struct component *configured = NULL;
    *component = (struct component){.max_step = RPMC_DEFAULT_MAX_STEP,
                                    .vendor = arg_text(args, &vid_option),
                                    .class = arg_text(args, &cid_option)};
    if (name) {
        TRY(args_forbid(args, OPTIONS(POLICY_OPTIONS), SET_BY_COMPONENT));
        TRY(find_firmware(config, name, &configured));
        *component = *configured;
    }
    TRY(add_trust(args, component));
    TRY(counter_from_args(args, config, &component->counter));
    if (arg_given(args, &max_step_option.spec))
        component->max_step = arg_number(args, &max_step_option);
    return check_counter_use(config, component->counter, false);
}

struct result state_from_args(const struct args *args, const struct config *config,
                              struct state_location *location)
{
    const char *name = arg_text(args, &component_option);
    const struct component *configured = NULL;
    *location = (struct state_location){arg_text(args, &store_option),
                                        arg_number(args, &state_counter_option)};
    if (name) {
        TRY(args_forbid(args, OPTIONS(STORE_OPTIONS), SET_BY_COMPONENT));
        TRY(find_state(config, name, &configured));
        *location =
            (struct state_location){config_state(config, configured)->store, configured->counter};
    } else if (!location->directory || !*location->directory ||
               !arg_given(args, &state_counter_option.spec)) {
        return fail(RPMC_E_ARGUMENT, "name the state with --component NAME, or with both --store "
                                     "DIRECTORY and --counter N");
    }
    return check_store(config, location);
}
