#include "service.h"

#include <stdio.h>
#include <time.h>

#define MOVE_LIMIT_S 5

void service_init(struct service *service, const struct args *args)
{
    struct agent *agent = agent_new_for_service(args);
    *service = (struct service){.agent = agent, .states.agent = agent};
    pthread_rwlock_init(&service->calls, NULL);
    pthread_mutex_init(&service->loading, NULL);
    pthread_mutex_init(&service->mutex, NULL);
}

void service_free(struct service *service)
{
    states_close(&service->states);
    agent_free(service->agent);
    settings_drop(service->settings);
    pthread_rwlock_destroy(&service->calls);
    pthread_mutex_destroy(&service->loading);
    pthread_mutex_destroy(&service->mutex);
}

static struct result check_uses(const struct service *service, const struct config *config)
{
    for (size_t i = 0; i < config->component_count; i++) {
        const struct component *component = &config->components[i];
        const struct counter_use *use = &service->uses[component->counter];
        bool is_state = config_state(config, component) != NULL;
        if (*use->component && use->is_state != is_state)
            return refuse_counter(component->counter, use->component, is_state);
    }
    return SUCCESS;
}

static void remember_uses(struct service *service, const struct config *config)
{
    for (size_t i = 0; i < config->component_count; i++) {
        const struct component *component = &config->components[i];
        struct counter_use *use = &service->uses[component->counter];
        snprintf(use->component, sizeof use->component, "%s", component->name);
        use->is_state = config_state(config, component) != NULL;
    }
}

static struct result take_into_use(struct service *service, struct settings *settings)
{
    TRY(agent_adopt(service->agent, &settings->config));
    remember_uses(service, &settings->config);
    pthread_mutex_lock(&service->mutex);
    settings_drop(service->settings);
    service->settings = settings_hold(settings);
    pthread_mutex_unlock(&service->mutex);
    return SUCCESS;
}

struct result service_adopt(struct service *service, struct settings *settings)
{
    const struct timespec deadline = {.tv_sec = time(NULL) + MOVE_LIMIT_S};
    TRY(check_uses(service, &settings->config));
    if (agent_has_bus_of(service->agent, &settings->config))
        return take_into_use(service, settings);
    if (pthread_rwlock_timedwrlock(&service->calls, &deadline) != 0)
        return fail(
            RPMC_E_BUSY,
            "the programmer cannot change while calls are under way; reload again, or restart");
    struct result result = take_into_use(service, settings);
    pthread_rwlock_unlock(&service->calls);
    return result;
}

static struct result load(struct service *service)
{
    struct settings *settings = settings_new();
    struct result result = settings_load(settings, service->agent->args);
    THEN(result, service_adopt(service, settings));
    settings_drop(settings);
    service->load_result = result;
    service->loads++;
    return result;
}

struct result service_reload(struct service *service)
{
    pthread_mutex_lock(&service->loading);
    struct result result = load(service);
    pthread_mutex_unlock(&service->loading);
    return result;
}

/* A load can take seconds to fail, so the calls that wait for one share its outcome. */
static struct result load_for_call(struct service *service)
{
    unsigned loads_before = service->loads;
    pthread_mutex_lock(&service->loading);
    if (!service->settings && service->loads == loads_before)
        load(service);
    struct result result = service->settings ? SUCCESS : service->load_result;
    pthread_mutex_unlock(&service->loading);
    return result;
}

struct settings *service_settings(struct service *service)
{
    pthread_mutex_lock(&service->mutex);
    struct settings *settings = settings_hold(service->settings);
    pthread_mutex_unlock(&service->mutex);
    return settings;
}

struct result service_begin_call(struct service *service, struct settings **settings)
{
    if (!service->settings)
        TRY(load_for_call(service));
    pthread_rwlock_rdlock(&service->calls);
    *settings = service_settings(service);
    return SUCCESS;
}

void service_end_call(struct service *service, struct settings *settings)
{
    settings_drop(settings);
    pthread_rwlock_unlock(&service->calls);
}
