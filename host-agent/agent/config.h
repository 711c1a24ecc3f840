/* The configuration file. */
#ifndef AGENT_CONFIG_H
#define AGENT_CONFIG_H

#include "common/text.h"

#define MAX_COMPONENTS 32
#define MAX_COMPONENT_NAME 32
#define MAX_LIST 16

struct list {
    size_t count;
    const char *items[MAX_LIST];
};

/* Something that has a floor of its own: a BIOS, a kernel, a root file system. */
struct component {
    const char *name;
    uint32_t counter;
    uint32_t max_step;
    bool has_counter;
    bool has_max_step;
    struct list trust;
    const char *vendor;
    const char *class;
};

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

/* `what` names the items in the message if there are too many. */
enum rpmc_result list_add(struct list *list, const char *item, const char *what);

#endif
