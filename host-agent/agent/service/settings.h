/* What the service judges by. Once loaded it never changes, so threads share it freely; a reload
 * makes another, and calls that are under way finish with the one that they hold. */
#ifndef AGENT_SETTINGS_H
#define AGENT_SETTINGS_H

#include "agent/device/caller.h"
#include "agent/firmware/policy.h"
#include "common/cli/args.h"
#include "peers.h"

#include <stdatomic.h>

struct settings {
    atomic_uint holders;
    struct config config;
    struct permission committers; /* from both the options and the configuration */
    struct permission flash_readers;
    struct policy unnamed; /* from the service's own --trust */
    bool has_unnamed;
    /* In the order of the configuration. Firmware has a policy; a state has the other two. */
    struct policy policies[MAX_COMPONENTS];
    struct permission readers[MAX_COMPONENTS];
    struct permission writers[MAX_COMPONENTS];
};

/* The caller holds what this returns. */
struct settings *settings_new(void);

/* Reads the configuration, and the keys that it trusts. One thread at a time may load. */
enum rpmc_result settings_load(struct settings *settings, const struct args *args);

/* Both ignore NULL. The last to drop them frees them. */
struct settings *settings_hold(struct settings *settings);
void settings_drop(struct settings *settings);

/* `settings` may be NULL. */
enum rank settings_rank(const struct settings *settings, const struct peer *peer);

#endif
