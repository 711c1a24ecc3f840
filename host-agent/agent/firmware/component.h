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
    const char *vendor;
    const char *class;
};

/* `what` names the items in the message if there are too many. */
struct result list_add(struct list *list, const char *item, const char *what);

#endif
