#include "file.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <linux/fs.h>
#include <linux/magic.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/vfs.h>
#include <unistd.h>

bool is_standard_stream(const char *path)
{
    return strcmp(path, "-") == 0;
}

bool is_in_ram(const char *path)
{
    struct statfs system;
    return statfs(path, &system) == 0 &&
           (system.f_type == TMPFS_MAGIC || (uint32_t)system.f_type == RAMFS_MAGIC);
}

const char *input_name(const char *path)
{
    return is_standard_stream(path) ? "standard input" : path;
}

bool read_start(int fd, uint8_t *bytes, size_t capacity, size_t *size)
{
    for (*size = 0; *size < capacity;) {
        ssize_t got = pread(fd, bytes + *size, capacity - *size, (off_t)*size);
        if (got == 0)
            break;
        if (got < 0 && errno != EINTR)
            return false;
        *size += got > 0 ? (size_t)got : 0;
    }
    return true;
}

bool write_all(int fd, const void *data, size_t size)
{
    for (size_t done = 0; done < size;) {
        ssize_t written = write(fd, (const uint8_t *)data + done, size - done);
        if (written < 0 && errno != EINTR)
            return false;
        done += written > 0 ? (size_t)written : 0;
    }
    return true;
}

bool sync_directory(int fd)
{
    return fsync(fd) == 0 || errno == EINVAL; /* some file systems have no such thing */
}

static struct result read_error(const char *name)
{
    return fail(RPMC_E_IO, "cannot read %s: %s; check the name and its permissions", name,
                strerror(errno));
}

static struct result read_all(int fd, const char *name, size_t limit, struct blob *blob)
{
    struct stat file;
    bool too_large =
        fstat(fd, &file) == 0 && S_ISREG(file.st_mode) && (uint64_t)file.st_size > limit;
    *blob =
        (struct blob){allocate(too_large ? 1 : limit + 2), 0}; /* untouched pages cost nothing */
    while (!too_large) {
        ssize_t got = read(fd, blob->bytes + blob->size, limit + 1 - blob->size);
        if (got == 0)
            return SUCCESS;
        if (got < 0 && errno != EINTR)
            return read_error(name);
        blob->size += got > 0 ? (size_t)got : 0;
        too_large = blob->size > limit;
    }
    return fail(RPMC_E_IO, "%s is larger than the %zu bytes allowed here; is it the right file?",
                name, limit);
}

struct result file_read(const char *path, size_t limit, struct blob *blob)
{
    if (is_standard_stream(path))
        return read_all(STDIN_FILENO, input_name(path), limit, blob);
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);
    if (fd < 0)
        return read_error(path);
    struct result result = read_all(fd, path, limit, blob);
    close(fd);
    return result;
}

struct result file_read_text(const char *path, size_t limit, struct blob *blob)
{
    TRY(file_read(path, limit, blob));
    return text_decode(blob, input_name(path));
}

static struct result write_error(const struct output *output)
{
    if (errno == EEXIST)
        return fail(RPMC_E_IO, "%s exists, and was left alone; choose another name", output->path);
    return fail(RPMC_E_IO, "cannot write %s: %s; check the directory, its permissions and its disk",
                output->path, strerror(errno));
}

static int open_directory(const char *path, int flags, mode_t mode)
{
    char *copy = format_text("%s", path);
    int fd = open(dirname(copy), flags | O_CLOEXEC, mode);
    free(copy);
    return fd;
}

static char *temporary_name(const char *path)
{
    char *copy = format_text("%s", path);
    char *name = format_text("%s/.rpmc-%08x.tmp", dirname(copy), randombytes_random());
    free(copy);
    return name;
}

/* Shows now that the file system can rename a file, and that it allows the characters of the final
 * name. exFAT, for one, refuses a colon only when the name is given. */
static struct result try_renaming(struct output *output)
{
    const char *slash = strrchr(output->path, '/');
    const char *name = slash ? slash + 1 : output->path;
    bool fits = strlen(name) + sizeof ".rpmc-12345678.tmp..tmp" <= NAME_MAX;
    char *trial = format_text("%s.%s.tmp", output->temporary, fits ? name : "");
    if (rename(output->temporary, trial) != 0) {
        struct result result = fail(
            RPMC_E_IO,
            "cannot give a file the name %s: %s; choose a plainer name, or another file system",
            output->path, strerror(errno));
        free(trial);
        return result;
    }
    free(output->temporary);
    output->temporary = trial;
    return SUCCESS;
}

/* A file without a name vanishes even if the process is killed. Naming it later needs /proc. */
static struct result open_temporary(struct output *output)
{
    mode_t mode = output->flags & OUTPUT_SECRET ? 0600 : 0666;
    if (access("/proc/self/fd", F_OK) == 0)
        output->fd = open_directory(output->path, O_TMPFILE | O_WRONLY, mode);
    if (output->fd >= 0)
        return SUCCESS;
    output->temporary = temporary_name(output->path);
    output->fd = open(output->temporary, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode);
    return output->fd < 0 ? write_error(output) : try_renaming(output);
}

/* A private file stays private when it is replaced: a dump of the flash may hold secrets. */
static struct result open_replacement(struct output *output, const struct stat *old)
{
    TRY(open_temporary(output));
    if (!(output->flags & OUTPUT_SECRET))
        fchmod(output->fd, old->st_mode & 0777); /* FAT has no modes to keep */
    return SUCCESS;
}

struct result output_open(struct output *output, const char *path, unsigned flags)
{
    struct stat file;
    bool is_stdout = is_standard_stream(path);
    bool exists = !is_stdout && stat(path, &file) == 0;
    bool is_usable =
        is_stdout || exists || (errno == ENOENT && *path && path[strlen(path) - 1] != '/');
    int error = errno;
    *output = (struct output){
        .fd = -1, .flags = flags, .is_stream = is_stdout || (exists && !S_ISREG(file.st_mode))};
    output->path = exists && !output->is_stream ? realpath(path, NULL) : NULL; /* keep a symlink */
    if (!output->path)
        output->path = format_text("%s", path);
    if (output->is_stream && (flags & OUTPUT_SECRET))
        return fail(RPMC_E_IO, "'%s' is not a regular file; a secret goes only into one", path);
    if (!is_usable || (exists && (flags & OUTPUT_NEW))) {
        errno = is_usable ? EEXIST : error;
        return write_error(output);
    }
    if (exists && !output->is_stream)
        return open_replacement(output, &file);
    if (!output->is_stream)
        return open_temporary(output);
    output->fd = is_stdout ? dup(STDOUT_FILENO) : open(path, O_WRONLY | O_CLOEXEC | O_NOCTTY);
    return output->fd < 0 ? write_error(output) : SUCCESS;
}

struct result output_write(const struct output *output, const void *data, size_t size)
{
    return write_all(output->fd, data, size) ? SUCCESS : write_error(output);
}

/* An empty file takes the name first, so a crash can leave that behind, but never a part. */
static bool reserve_and_rename(const char *from, const char *to)
{
    int fd = open(to, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (fd < 0)
        return false;
    close(fd);
    if (rename(from, to) == 0)
        return true;
    int error = errno;
    unlink(to);
    errno = error;
    return false;
}

/* musl before 1.2.6 has no renameat2(), and some kernels and file systems lack the call too. exFAT
 * through FUSE has no hard links either. */
static bool rename_unless_taken(const char *from, const char *to)
{
    if (syscall(SYS_renameat2, AT_FDCWD, from, AT_FDCWD, to, RENAME_NOREPLACE) == 0)
        return true;
    if (errno != EINVAL && errno != ENOSYS)
        return false;
    return link(from, to) == 0 || (errno != EEXIST && reserve_and_rename(from, to));
}

static bool give_name(struct output *output)
{
    if (!output->temporary) {
        char link[64];
        snprintf(link, sizeof link, "/proc/self/fd/%d", output->fd);
        if (linkat(AT_FDCWD, link, AT_FDCWD, output->path, AT_SYMLINK_FOLLOW) == 0)
            return true;
        if (errno != EEXIST || (output->flags & OUTPUT_NEW))
            return false;
        output->temporary = temporary_name(output->path); /* only rename can replace a file */
        if (linkat(AT_FDCWD, link, AT_FDCWD, output->temporary, AT_SYMLINK_FOLLOW) != 0)
            return false;
    }
    if (!(output->flags & OUTPUT_NEW))
        return rename(output->temporary, output->path) == 0;
    return rename_unless_taken(output->temporary, output->path);
}

struct result output_commit(struct output *output)
{
    if (output->is_stream)
        return SUCCESS;
    if (fsync(output->fd) != 0 || !give_name(output))
        return write_error(output);
    int directory = open_directory(output->path, O_RDONLY | O_DIRECTORY, 0);
    if (directory < 0)
        return SUCCESS; /* a drop box can be written but not opened */
    struct result result = sync_directory(directory) ? SUCCESS : write_error(output);
    close(directory);
    return result;
}

bool output_is_exposed(const struct output *output)
{
    struct stat file;
    return stat(output->path, &file) == 0 && (file.st_mode & (S_IRGRP | S_IROTH));
}

void output_close(struct output *output)
{
    if (output->path && output->fd >= 0) {
        close(output->fd);
        if (output->temporary)
            unlink(output->temporary);
    }
    free(output->temporary);
    free(output->path);
    *output = (struct output){0};
}

struct result file_write(const char *path, unsigned flags, const void *data, size_t size)
{
    struct output output;
    struct result result = output_open(&output, path, flags);
    THEN(result, output_write(&output, data, size));
    THEN(result, output_commit(&output));
    output_close(&output);
    return result;
}
