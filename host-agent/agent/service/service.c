#include "service.h"

void service_init(struct service *service, const struct args *args)
{
    struct agent *agent = agent_new_resident(args);
    *service = (struct service){.agent = agent, .states.agent = agent};
    pthread_mutex_init(&service->loading, NULL);
    pthread_mutex_init(&service->mutex, NULL);
}

void service_free(struct service *service)
{
    states_close(&service->states);
    agent_free(service->agent);
    settings_drop(service->settings);
    pthread_mutex_destroy(&service->loading);
    pthread_mutex_destroy(&service->mutex);
}

enum rpmc_result service_adopt(struct service *service, struct settings *settings)
{
    TRY(agent_adopt(service->agent, &settings->config));
    pthread_mutex_lock(&service->mutex);
    settings_drop(service->settings);
    service->settings = settings_hold(settings);
    pthread_mutex_unlock(&service->mutex);
    return RPMC_OK;
}

enum rpmc_result service_reload(struct service *service)
{
    struct settings *settings = settings_new();
    failure_clear();
    pthread_mutex_lock(&service->loading);
    enum rpmc_result result = settings_load(settings, service->agent->args);
    if (result == RPMC_OK)
        result = service_adopt(service, settings);
    pthread_mutex_unlock(&service->loading);
    settings_drop(settings);
    return result;
}

struct settings *service_settings(struct service *service)
{
    pthread_mutex_lock(&service->mutex);
    struct settings *settings = settings_hold(service->settings);
    pthread_mutex_unlock(&service->mutex);
    return settings;
}
