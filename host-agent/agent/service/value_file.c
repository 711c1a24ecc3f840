#include "value_file.h"

#include <rpmc/state.h>

#include <errno.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

struct result value_put(json_t *object, const char *key, const struct blob *value, struct fds *fds)
{
    int fd = memfd_create("rpmc-state", MFD_CLOEXEC);
    if (fd >= 0) {
        put_number(object, key, (int64_t)fds->count);
        fds->items[fds->count++] = fd;
    }
    if (fd < 0 || !write_all(fd, value->bytes, value->size) || lseek(fd, 0, SEEK_SET) != 0)
        return fail(RPMC_E_IO, "cannot pass the value: %s; check the limits on memory and files",
                    strerror(errno));
    return SUCCESS;
}

struct result value_take(int fd, struct blob *value)
{
    struct stat file;
    if (fstat(fd, &file) != 0 || !S_ISREG(file.st_mode))
        return fail(RPMC_E_ARGUMENT, "the value is not in a regular file; send one, or a memfd");
    if (file.st_size > (off_t)RPMC_STATE_MAX_VALUE)
        return fail(RPMC_E_ARGUMENT, "the value is too long; keep to %u bytes",
                    RPMC_STATE_MAX_VALUE);
    *value = blob_make((size_t)file.st_size);
    size_t size = 0;
    /* Asking for one byte more shows whether the file is longer than fstat said. */
    if (!read_start(fd, value->bytes, value->size + 1, &size) || size != value->size)
        return fail(RPMC_E_IO, "the value's file cannot be read, or is not of the size that it "
                               "shows; send a copy in a memfd");
    return SUCCESS;
}
