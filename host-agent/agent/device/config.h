/* The configuration file. */
#ifndef AGENT_CONFIG_H
#define AGENT_CONFIG_H

#include "agent/firmware/component.h"
#include "common/cli/args.h"

#define MAX_COMPONENTS 32
#define MAX_COMPONENT_NAME 32

/* The options that a configured component stands for. */
#define POLICY_OPTIONS "counter trust vid cid"

/* Start from {0}. Whatever the file does not set is NULL or empty. */
struct config {
    const char *path;
    const char *programmer;
    const char *part;
    const char *credential;
    const char *socket;
    struct list commit_users;
    struct list commit_groups;
    size_t component_count;
    struct component components[MAX_COMPONENTS];
    struct kept_text *texts; /* owns the strings */
};

/* Reads `path`; if that is NULL, the default file, should it exist. Free it whatever the result. */
enum rpmc_result config_read(struct config *config, const char *path);

/* Parses decoded text. Relative paths start from the directory of `path`. */
enum rpmc_result config_parse(struct config *config, const char *path, const char *text);

void config_free(struct config *config);

enum rpmc_result config_component(const struct config *config, const char *name,
                                  const struct component **component);

/* Gives the component that --component names, or one made of the options in its place. */
enum rpmc_result component_from_args(const struct args *args, const struct config *config,
                                     struct component *component);

#endif
