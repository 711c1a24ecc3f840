/* What is trusted for one piece of firmware, as the user wrote it. */
#ifndef AGENT_COMPONENT_H
#define AGENT_COMPONENT_H

#include "common/base/result.h"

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
    bool has_ceiling[MAX_LIST]; /* these two have an element for each file of `trust` */
    uint32_t ceilings[MAX_LIST];
    const char *vendor;
    const char *class;
};

/* `what` names the items in the message if there are too many. */
struct result list_add(struct list *list, const char *item, const char *what);

/* Splits N:FILE. `path` then points into `text`. `what` names the setting in the message. */
struct result ceiling_parse(const char *text, const char *what, uint32_t *ceiling,
                            const char **path);

/* Trusts the keys in a file for security counters up to `ceiling`. */
struct result component_trust_up_to(struct component *component, const char *path,
                                    uint32_t ceiling);

#endif
