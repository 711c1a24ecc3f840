/* What a command works on: a component of the configuration, or the options in its place. One
 * counter never serves both a firmware floor and a sealed state. */
#ifndef AGENT_SELECTION_H
#define AGENT_SELECTION_H

#include "common/cli/args.h"
#include "config.h"

extern const struct text_option component_option, vid_option, cid_option, store_option;
extern const struct number_option counter_option, state_counter_option, max_step_option;
extern const struct list_option trust_option, trust_up_to_option;

/* The options that a configured component stands for, if it is firmware or if it is a state. */
#define POLICY_OPTIONS                                                                             \
    &counter_option.spec, &trust_option.spec, &trust_up_to_option.spec, &vid_option.spec,          \
        &cid_option.spec
#define STORE_OPTIONS &state_counter_option.spec, &store_option.spec

/* Where a sealed state is. */
struct state_location {
    const char *directory;
    uint32_t counter;
};

/* Finds a configured component that is firmware, or one that is a state. */
struct result find_firmware(const struct config *config, const char *name,
                            const struct component **component);
struct result find_state(const struct config *config, const char *name,
                         const struct component **component);

/* Fails, and says that the counter belongs to `owner`, a component of the other kind. */
struct result refuse_counter(uint32_t counter, const char *owner, bool for_state);

/* Fails if the configuration gives the counter to a component of the other kind. */
struct result check_counter_use(const struct config *config, uint32_t counter, bool for_state);

/* For commands that judge firmware or raise a floor. */
struct result component_from_args(const struct args *args, const struct config *config,
                                  struct component *component);

struct result state_from_args(const struct args *args, const struct config *config,
                              struct state_location *location);

/* For commands that raise no counter, and so may name a floor's or a state's. */
struct result counter_from_args(const struct args *args, const struct config *config,
                                uint32_t *counter);

#endif
