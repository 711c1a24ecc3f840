/* The service's configuration, trusted keys and permissions. Loaded settings never change, so
 * threads share them. A reload makes new ones, and each call finishes with those that it holds. */
#ifndef AGENT_SETTINGS_H
#define AGENT_SETTINGS_H

#include "agent/device/caller.h"
#include "agent/firmware/policy.h"
#include "common/cli/args.h"
#include "peers.h"

#include <stdatomic.h>

extern const struct list_option commit_user_option, commit_group_option;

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

/* Returns empty settings with one holder, the caller. */
struct settings *settings_new(void);

/* Reads the configuration, and the keys that it trusts. One thread at a time may load. */
struct result settings_load(struct settings *settings, const struct args *args);

/* These count the holders, and ignore NULL. Dropping the last hold frees the settings. */
struct settings *settings_hold(struct settings *settings);
void settings_drop(struct settings *settings);

/* `settings` may be NULL. */
enum rank settings_rank(const struct settings *settings, const struct peer *peer);

#endif
