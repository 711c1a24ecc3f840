/* What the service keeps between calls: the chip, its open states, and its settings. */
#ifndef AGENT_SERVICE_H
#define AGENT_SERVICE_H

#include "agent/device/states.h"
#include "settings.h"

/* The component that last had a counter. It is remembered when a reload removes the component,
 * because the floor or the state on the chip is still there. */
struct counter_use {
    char component[MAX_COMPONENT_NAME + 1]; /* empty if none has had it */
    bool is_state;
};

struct service {
    struct agent *agent;
    struct states states;
    pthread_rwlock_t calls; /* read-locked by each call, and write-locked to change the bus */

    pthread_mutex_t mutex;             /* held to replace `settings`, or to take a hold on them */
    struct settings *_Atomic settings; /* NULL until a load has succeeded */

    pthread_mutex_t loading; /* guards all below */
    struct counter_use uses[RPMC_MAX_COUNTERS];
    atomic_uint loads;
    struct result load_result;
};

void service_init(struct service *service, const struct args *args);
void service_free(struct service *service);

/* Switches to these settings, with their bus and credential. If it fails, the old ones stay. */
struct result service_adopt(struct service *service, struct settings *settings);

/* Loads settings, and adopts them. */
struct result service_reload(struct service *service);

/* Returns the settings in use, or NULL. The caller drops them. */
struct settings *service_settings(struct service *service);

/* Gives a call its settings, first loading them if that has failed so far. */
struct result service_begin_call(struct service *service, struct settings **settings);
void service_end_call(struct service *service, struct settings *settings);

#endif
