#include "disclosure.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

static bool has_mode(const char *path, mode_t mode)
{
    struct stat file;
    return stat(path, &file) == 0 && (file.st_mode & mode) == mode;
}

static bool anyone_can_read(const char *path)
{
    char *real = realpath(path, NULL);
    bool can = real && has_mode(real, S_IRGRP | S_IROTH);
    for (char *slash = NULL; can && (slash = strrchr(real, '/')) != real;) {
        *slash = '\0';
        can = has_mode(real, S_IXGRP | S_IXOTH);
    }
    free(real);
    return can;
}

struct result disclose_failure(const struct peer *peer, struct result result)
{
    if (peer_is_admin(peer) || (result.code != RPMC_E_WRONG_KEY && result.code != RPMC_E_BAD_KEY))
        return result;
    return fail(result.code,
                "the service's credential or one of its keys cannot be used; ask again as "
                "root to learn why");
}

struct result disclose_load_failure(const struct peer *peer, const char *config,
                                    struct result result)
{
    if (peer_is_admin(peer) || anyone_can_read(config ? config : RPMC_DEFAULT_CONFIG))
        return disclose_failure(peer, result);
    return fail(result.code,
                "the service cannot start; see its log, or ask again as root to learn why");
}
