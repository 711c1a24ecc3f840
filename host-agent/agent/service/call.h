/* One Varlink call, and how a method reads its parameters. */
#ifndef AGENT_CALL_H
#define AGENT_CALL_H

#include "service.h"
#include "varlink.h"

struct call {
    struct service *service;
    const struct settings *settings;
    const struct peer *peer;
    struct caller caller;
    json_t *parameters;
    const struct fds *fds;
    const char *invalid; /* the name of a parameter that is wrong */
    const char *unknown_interface;
    json_t *report;
    struct fds *reply_fds;
};

typedef struct result method_function(struct call *call);

/* Makes the call end in Varlink's InvalidParameter. */
struct result invalid(struct call *call, const char *name);

/* Returns a member, or NULL. In Varlink, null stands for an absent one. */
json_t *given(const json_t *object, const char *name);

/* Refuses any member that is not among `names`, which has spaces between them. */
struct result check_names(struct call *call, json_t *object, const char *names);

/* Gives the descriptor whose index is the member `name`, if its sender could read from it. It
 * leaves `fd` alone if the member is absent. */
struct result take_fd(struct call *call, const json_t *object, const char *name, int *fd);

/* Gives the parameter "component", or NULL if it is absent. */
struct result take_component(struct call *call, const char **name);

#endif
