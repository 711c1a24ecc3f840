#include "call.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <string.h>
#include <sys/vfs.h>

struct result invalid(struct call *call, const char *name)
{
    call->invalid = name;
    return from_rpmc(RPMC_E_ARGUMENT);
}

json_t *given(const json_t *object, const char *name)
{
    json_t *value = json_object_get(object, name);
    return json_is_null(value) ? NULL : value;
}

static bool names_include(const char *names, const char *name)
{
    size_t length = strlen(name);
    for (const char *at = strstr(names, name); at; at = strstr(at + 1, name))
        if ((at == names || at[-1] == ' ') && (at[length] == ' ' || !at[length]))
            return true;
    return false;
}

/* A misspelt "fallback" or "dry_run" must not turn into a plain commit. */
struct result check_names(struct call *call, json_t *object, const char *names)
{
    for (void *at = json_object_iter(object); at; at = json_object_iter_next(object, at)) {
        const char *name = json_object_iter_key(at);
        if (!*name || strchr(name, ' ') || !names_include(names, name))
            return invalid(call, name);
    }
    return SUCCESS;
}

/* The service must learn nothing from a descriptor that its sender could not. Even one that is
 * not open for reading gives a size and holes, and /proc and /sys answer by who is reading. */
static struct result check_readable(int fd, const char *name)
{
    struct statfs system;
    int flags = fcntl(fd, F_GETFL);
    int mode = flags & (O_ACCMODE | O_PATH);
    if (flags < 0 || (mode != O_RDONLY && mode != O_RDWR))
        return fail(RPMC_E_ARGUMENT, "the descriptor for '%s' is not open for reading; open it so",
                    name);
    if (fstatfs(fd, &system) == 0 &&
        (system.f_type == PROC_SUPER_MAGIC || system.f_type == SYSFS_MAGIC))
        return fail(RPMC_E_ARGUMENT,
                    "the descriptor for '%s' is in /proc or /sys, where a file has no fixed size "
                    "or content; send a copy in a memfd",
                    name);
    return SUCCESS;
}

struct result take_fd(struct call *call, const json_t *object, const char *name, int *fd)
{
    uint32_t index = 0;
    if (!given(object, name))
        return SUCCESS;
    if (!get_u32(object, name, &index) || index >= call->fds->count)
        return invalid(call, name);
    *fd = call->fds->items[index];
    return check_readable(*fd, name);
}

struct result take_component(struct call *call, const char **name)
{
    *name = get_text(call->parameters, "component");
    return !*name && given(call->parameters, "component") ? invalid(call, "component") : SUCCESS;
}
