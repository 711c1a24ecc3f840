#include "sqlite_file.h"

#include <errno.h>
#include <libgen.h>
#include <pwd.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

struct user {
    char name[64];
};

static struct user user_of(uid_t id)
{
    struct user user;
    struct passwd entry;
    struct passwd *found = NULL;
    char room[1024];
    if (getpwuid_r(id, &entry, room, sizeof room, &found) == 0 && found)
        snprintf(user.name, sizeof user.name, "%s", found->pw_name);
    else
        snprintf(user.name, sizeof user.name, "%u", (unsigned)id);
    return user;
}

/* Takes over `path`. */
static struct result check_part(const char *ledger, char *path, int mode)
{
    const char *verb = mode & W_OK ? "write" : "read";
    struct stat file;
    int error = eaccess(path, mode) == 0 ? ENOENT : errno;
    struct result result = SUCCESS;
    if (error == EACCES && stat(path, &file) == 0)
        result = fail(RPMC_E_IO,
                      "cannot %s the ledger %s: permission denied, since %s has the owner %s and "
                      "mode %04o, and this runs as %s; correct that with chown or chmod",
                      verb, ledger, path, user_of(file.st_uid).name, file.st_mode & ALLPERMS,
                      user_of(geteuid()).name);
    else if (error != ENOENT)
        result = fail(RPMC_E_IO,
                      "cannot %s the ledger %s: %s: %s; check the directories above it "
                      "and their disk",
                      verb, ledger, path, strerror(error));
    free(path);
    return result;
}

/* SQLite keeps its other files beside the one that a symbolic link leads to. */
static char *resolved(const char *path)
{
    char *real = realpath(path, NULL);
    return real ? real : format_text("%s", path);
}

static char *directory_of(const char *path)
{
    char *copy = format_text("%s", path);
    char *directory = format_text("%s", dirname(copy));
    free(copy);
    return directory;
}

static struct result check_parts(const char *ledger, const char *real, int mode)
{
    TRY(check_part(ledger, directory_of(real), (mode & W_OK) | X_OK));
    TRY(check_part(ledger, format_text("%s", real), mode));
    TRY(check_part(ledger, format_text("%s-wal", real), mode));
    return check_part(ledger, format_text("%s-shm", real), mode);
}

struct result sqlite_file_check(const char *path, bool for_writing)
{
    char *real = resolved(path);
    struct result result = check_parts(path, real, for_writing ? R_OK | W_OK : R_OK);
    free(real);
    return result;
}

bool sqlite_file_has_log(const char *path)
{
    static const char *const endings[] = {"-wal", "-journal"};
    char *real = resolved(path);
    bool has_log = false;
    for (size_t i = 0; i < COUNT(endings); i++) {
        struct stat file;
        char *log = format_text("%s%s", real, endings[i]);
        has_log |= stat(log, &file) == 0 && file.st_size > 0;
        free(log);
    }
    free(real);
    return has_log;
}

bool sqlite_file_lacks_inodes(const char *path)
{
    struct statvfs disk;
    char *directory = directory_of(path);
    bool lacks = statvfs(directory, &disk) == 0 && disk.f_files > 0 && disk.f_favail == 0;
    free(directory);
    return lacks;
}
