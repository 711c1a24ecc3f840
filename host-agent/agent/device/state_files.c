/* A slot is made anew and never opened through a link, so whoever controls the directory cannot
 * aim a write at another file. It need not be replaced in one step: the other slot holds the
 * record that counts. Removing the old file first also makes room on a full disk. */
#include "state_files.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

struct slot_name {
    char text[32];
};

static struct slot_name name_of(const struct state_files *files, unsigned slot)
{
    struct slot_name name;
    snprintf(name.text, sizeof name.text, "counter-%u.%c", files->location.counter,
             slot ? 'b' : 'a');
    return name;
}

static int open_directory(const char *path)
{
    return open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
}

/* Keeps errno, for the message about what went before. */
static void close_quietly(int fd)
{
    int error = errno;
    if (fd >= 0)
        close(fd);
    errno = error;
}

static struct result cannot(const char *verb, const struct state_files *files)
{
    return fail(RPMC_E_IO, "cannot %s the state in %s: %s; %s", verb, files->location.directory,
                strerror(errno),
                errno == EROFS ? "even a read must write there, so mount it writable, and for the "
                                 "service keep it under /var/lib/rpmc or in ReadWritePaths="
                               : "check the directory, its permissions and its disk");
}

static struct result read_record(const struct state_files *files, int fd, uint8_t *record,
                                 size_t capacity, size_t *size)
{
    struct stat file;
    if (fstat(fd, &file) != 0)
        return cannot("read", files);
    if (!S_ISREG(file.st_mode) || (uint64_t)file.st_size > capacity)
        return from_rpmc(RPMC_E_BAD_STATE);
    return read_start(fd, record, capacity, size) ? SUCCESS : cannot("read", files);
}

static struct result read_file(struct state_files *files, unsigned slot, uint8_t *record,
                               size_t capacity, size_t *size)
{
    int flags = O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY | O_CLOEXEC;
    int directory = open_directory(files->location.directory);
    int fd = directory < 0 ? -1 : openat(directory, name_of(files, slot).text, flags);
    close_quietly(directory);
    files->was_missing = fd < 0 && errno == ENOENT;
    if (fd < 0)
        return errno == ENOENT || errno == ELOOP ? from_rpmc(RPMC_E_BAD_STATE)
                                                 : cannot("read", files);
    struct result result = read_record(files, fd, record, capacity, size);
    close(fd);
    return result;
}

/* Even a read writes new records, which only their owner can open. So root gives each to the owner
 * of the store: that of the directory or, in a directory of root's, that of the other record. */
static bool hand_over(int fd, int directory, const char *other_name)
{
    struct stat owner;
    if (geteuid() != 0 || fstat(directory, &owner) != 0)
        return true;
    if (owner.st_uid == 0 && fstatat(directory, other_name, &owner, AT_SYMLINK_NOFOLLOW) != 0)
        return true;
    /* EPERM comes from a file system without owners, or from the systemd unit's sandbox. EINVAL
     * comes in a container whose user namespace has no number for the owner. */
    return owner.st_uid == 0 || fchown(fd, owner.st_uid, owner.st_gid) == 0 || errno == EPERM ||
           errno == EINVAL;
}

static bool replace(int directory, const char *name, const char *other_name, const uint8_t *record,
                    size_t size)
{
    if (unlinkat(directory, name, 0) != 0 && errno != ENOENT)
        return false;
    int fd = openat(directory, name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    bool written = fd >= 0 && hand_over(fd, directory, other_name) && write_all(fd, record, size) &&
                   fsync(fd) == 0;
    close_quietly(fd);
    return written && sync_directory(directory);
}

static struct result write_file(const struct state_files *files, unsigned slot,
                                const uint8_t *record, size_t size)
{
    struct slot_name name = name_of(files, slot);
    struct result result = SUCCESS;
    int directory = open_directory(files->location.directory);
    if (directory < 0)
        return cannot("write", files);
    if (!replace(directory, name.text, name_of(files, !slot).text, record, size)) {
        result = cannot("write", files);
        unlinkat(directory, name.text, 0);
    }
    close(directory);
    return result;
}

static enum rpmc_result read_slot(void *context, unsigned slot, uint8_t *record, size_t capacity,
                                  size_t *size)
{
    struct state_files *files = context;
    return to_library(&files->failure, read_file(files, slot, record, capacity, size));
}

static enum rpmc_result write_slot(void *context, unsigned slot, const uint8_t *record, size_t size)
{
    struct state_files *files = context;
    return to_library(&files->failure, write_file(files, slot, record, size));
}

struct rpmc_state_storage state_files_storage(struct state_files *files)
{
    return (struct rpmc_state_storage){files, RPMC_STATE_MAX_VALUE + RPMC_STATE_OVERHEAD, read_slot,
                                       write_slot};
}

static bool make_directory(const char *path)
{
    if (access(path, F_OK) == 0)
        return true;
    char *copy = format_text("%s", path);
    int parent = open_directory(dirname(copy));
    bool made = parent >= 0 && mkdir(path, 0700) == 0 && sync_directory(parent);
    close_quietly(parent);
    free(copy);
    return made;
}

struct result state_files_prepare(const struct state_files *files)
{
    const char *path = files->location.directory;
    struct result result = SUCCESS;
    for (size_t end = 1; result.code == RPMC_OK && path[end - 1]; end++) {
        if (path[end] && path[end] != '/')
            continue;
        char *above = format_text("%.*s", (int)end, path);
        result = make_directory(above) ? SUCCESS : cannot("create", files);
        free(above);
    }
    return result;
}
