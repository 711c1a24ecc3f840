/* What the service keeps between calls: the chip, its open states, and its settings. */
#ifndef AGENT_SERVICE_H
#define AGENT_SERVICE_H

#include "agent/device/states.h"
#include "settings.h"

struct service {
    struct agent *agent;
    struct states states;
    pthread_mutex_t loading;
    pthread_mutex_t mutex;     /* for the next member */
    struct settings *settings; /* NULL until a load has succeeded */
};

void service_init(struct service *service, const struct args *args);
void service_free(struct service *service);

/* Takes loaded settings into use, with their bus and credential, unless those do not work. */
enum rpmc_result service_adopt(struct service *service, struct settings *settings);

/* Loads settings, and adopts them. */
enum rpmc_result service_reload(struct service *service);

/* Returns the settings in use, or NULL. The caller drops them. */
struct settings *service_settings(struct service *service);

#endif
