#include "peers.h"

#include <grp.h>
#include <pwd.h>
#include <sys/socket.h>
#include <unistd.h>

#define MAX_PEER_GROUPS 1024

static enum rpmc_result find_id(const char *name, bool is_group, uint32_t *id)
{
    const struct passwd *user = is_group ? NULL : getpwnam(name);
    const struct group *group = is_group ? getgrnam(name) : NULL;
    if (user || group)
        *id = user ? user->pw_uid : group->gr_gid;
    else if (parse_number(name, "", UINT32_MAX - 1, id) != RPMC_OK)
        return fail(RPMC_E_ARGUMENT,
                    "there is no %s '%s' to allow commits; create it, or fix the name",
                    is_group ? "group" : "user", name);
    return RPMC_OK;
}

static enum rpmc_result load_ids(const struct args *args, struct list names, bool is_group,
                                 uint32_t *ids, size_t *count)
{
    const char *option = is_group ? "commit-group" : "commit-user";
    for (size_t i = 0; arg_at(args, option, i); i++)
        TRY(list_add(&names, arg_at(args, option, i), is_group ? "groups" : "users"));
    for (*count = 0; *count < names.count; ++*count)
        TRY(find_id(names.items[*count], is_group, &ids[*count]));
    return RPMC_OK;
}

enum rpmc_result committers_load(struct committers *committers, const struct agent *agent)
{
    TRY(load_ids(agent->args, agent->config.commit_users, false, committers->users,
                 &committers->user_count));
    return load_ids(agent->args, agent->config.commit_groups, true, committers->groups,
                    &committers->group_count);
}

static bool is_among(uint32_t id, const uint32_t *ids, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (ids[i] == id)
            return true;
    return false;
}

struct peer peer_of(int fd, const struct committers *committers)
{
    struct ucred who;
    gid_t groups[MAX_PEER_GROUPS];
    socklen_t size = sizeof who;
    /* On a socket that has no credentials, the call succeeds and gives -1. */
    if (getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &who, &size) != 0 || who.uid == (uid_t)-1)
        return (struct peer){(uid_t)-1, false};
    bool allowed = who.uid == 0 || who.uid == geteuid() ||
                   is_among(who.uid, committers->users, committers->user_count) ||
                   is_among(who.gid, committers->groups, committers->group_count);
    size = sizeof groups;
    if (getsockopt(fd, SOL_SOCKET, SO_PEERGROUPS, groups, &size) == 0)
        for (size_t i = 0; i < size / sizeof groups[0]; i++)
            allowed |= is_among(groups[i], committers->groups, committers->group_count);
    return (struct peer){who.uid, allowed};
}
