/* The configuration file. */
#ifndef AGENT_CONFIG_H
#define AGENT_CONFIG_H

#include "agent/firmware/component.h"
#include "attest_config.h"

#define MAX_COMPONENTS 32
#define MAX_COMPONENT_NAME 32

/* Users and groups, by name or number. */
struct principals {
    struct list users;
    struct list groups;
};

/* What a component has besides its counter if it is a sealed state, and not firmware. */
struct state_config {
    const char *store;
    struct principals readers;
    struct principals writers;
};

/* Start from {0}. Whatever the file does not set is NULL or empty. */
struct config {
    const char *path;
    const char *programmer;
    const char *part;
    const char *credential;
    const char *socket;
    struct principals committers;
    struct principals flash_readers;
    struct attest_config attest;
    size_t component_count;
    struct component components[MAX_COMPONENTS];
    struct state_config states[MAX_COMPONENTS]; /* one beside each component */
    struct kept_text *texts;                    /* owns the strings */
};

/* Reads `path`; if that is NULL, the default file, should it exist. Free it whatever the result. */
struct result config_read(struct config *config, const char *path);

/* Parses decoded text. Relative paths start from the directory of `path`. */
struct result config_parse(struct config *config, const char *path, const char *text);

/* Returns a copy of `text` that lasts until config_free. */
char *config_keep(struct config *config, const char *text);

void config_free(struct config *config);

struct result config_component(const struct config *config, const char *name,
                               const struct component **component);

/* Returns NULL unless this one of the configuration's components is a sealed state. */
const struct state_config *config_state(const struct config *config,
                                        const struct component *component);

#endif
