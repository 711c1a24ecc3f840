#include "call.h"

#include <string.h>

enum rpmc_result invalid(struct call *call, const char *name)
{
    call->invalid = name;
    return RPMC_E_ARGUMENT;
}

json_t *given(const json_t *object, const char *name)
{
    json_t *value = json_object_get(object, name);
    return json_is_null(value) ? NULL : value;
}

/* A misspelt "fallback" or "dry_run" must not turn into a plain commit. */
enum rpmc_result check_names(struct call *call, json_t *object, const char *names)
{
    for (void *at = json_object_iter(object); at; at = json_object_iter_next(object, at)) {
        const char *name = json_object_iter_key(at);
        if (!*name || strchr(name, ' ') || !names_include(names, name))
            return invalid(call, name);
    }
    return RPMC_OK;
}

enum rpmc_result take_fd(struct call *call, const json_t *object, const char *name, int *fd)
{
    uint32_t index = 0;
    if (!given(object, name))
        return RPMC_OK;
    if (!get_u32(object, name, &index) || index >= call->fds->count)
        return invalid(call, name);
    *fd = call->fds->items[index];
    return RPMC_OK;
}

enum rpmc_result take_component(struct call *call, const char **name)
{
    *name = get_text(call->parameters, "component");
    return !*name && given(call->parameters, "component") ? invalid(call, "component") : RPMC_OK;
}
