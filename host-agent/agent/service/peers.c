#include "peers.h"

#include "common/base/text.h"

#include <grp.h>
#include <pwd.h>
#include <sys/socket.h>
#include <unistd.h>

void peer_identify(struct peer *peer, int fd)
{
    struct ucred who;
    socklen_t size = sizeof who;
    peer->socket = fd;
    peer->uid = (uid_t)-1;
    peer->group_count = 0;
    /* On a socket that has no credentials, the call succeeds and gives -1. */
    if (getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &who, &size) != 0 || who.uid == (uid_t)-1)
        return;
    peer->uid = who.uid;
    peer->groups[peer->group_count++] = who.gid;
    size = MAX_PEER_GROUPS * sizeof(gid_t);
    if (getsockopt(fd, SOL_SOCKET, SO_PEERGROUPS, peer->groups + 1, &size) == 0)
        peer->group_count += size / sizeof(gid_t);
}

bool peer_is_admin(const struct peer *peer)
{
    return peer->uid == 0 || peer->uid == geteuid();
}

static struct result find_id(const char *name, bool is_group, const char *what, uint32_t *id)
{
    const struct passwd *user = is_group ? NULL : getpwnam(name);
    const struct group *group = is_group ? getgrnam(name) : NULL;
    if (user || group)
        *id = user ? user->pw_uid : group->gr_gid;
    else if (parse_number(name, "", UINT32_MAX - 1, id).code != RPMC_OK)
        return fail(RPMC_E_ARGUMENT, "there is no %s '%s' to allow %s; create it, or fix the name",
                    is_group ? "group" : "user", name, what);
    return SUCCESS;
}

struct result permission_load(struct permission *permission, const struct principals *names,
                              const char *what)
{
    for (size_t i = 0; i < names->users.count; i++)
        TRY(find_id(names->users.items[i], false, what, &permission->users[i]));
    for (size_t i = 0; i < names->groups.count; i++)
        TRY(find_id(names->groups.items[i], true, what, &permission->groups[i]));
    permission->user_count = names->users.count;
    permission->group_count = names->groups.count;
    return SUCCESS;
}

static bool is_among(uint32_t id, const uint32_t *ids, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (ids[i] == id)
            return true;
    return false;
}

bool permission_allows(const struct permission *permission, const struct peer *peer)
{
    for (size_t i = 0; i < peer->group_count; i++)
        if (is_among(peer->groups[i], permission->groups, permission->group_count))
            return true;
    return peer_is_admin(peer) || is_among(peer->uid, permission->users, permission->user_count);
}
