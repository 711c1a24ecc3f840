#include "medium.h"

#include "ubi.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/fs.h>
#include <mtd/mtd-user.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

/* O_DIRECT wants whole blocks, and Linux has none larger than this. */
#define BLOCK ((size_t)64 << 10)

/* The kernel does not read ahead under O_DIRECT, so a long read fetches this much at once. */
#define WINDOW_SIZE (8 * BLOCK)

/* The blocks that were read last. */
struct window {
    uint64_t start;
    size_t size;
    uint8_t *bytes;
};

/* Reads at least one byte. */
static struct result read_some(int fd, uint64_t offset, uint8_t *data, size_t *size)
{
    ssize_t got = 0;
    do
        got = pread(fd, data, *size, (off_t)offset);
    while (got < 0 && errno == EINTR);
    *size = got > 0 ? (size_t)got : 0;
    if (got <= 0)
        return fail(RPMC_E_IO, "cannot read the image: %s; check the file and its disk",
                    got ? strerror(errno) : "it became shorter");
    return SUCCESS;
}

static struct result read_some_blocks(const struct medium *medium, uint64_t offset, uint8_t *data,
                                      size_t *size)
{
    struct window *window = medium->window;
    if (offset - window->start >= window->size) {
        window->start = offset - offset % BLOCK;
        window->size = *size < BLOCK / 2 ? BLOCK : WINDOW_SIZE;
        TRY(read_some(medium->fd, window->start, window->bytes, &window->size));
    }
    size_t skipped = (size_t)(offset - window->start);
    if (skipped >= window->size)
        return fail(RPMC_E_IO, "cannot read the image: it ends early; check the file and its disk");
    *size = *size < window->size - skipped ? *size : window->size - skipped;
    memcpy(data, window->bytes + skipped, *size);
    return SUCCESS;
}

static enum rpmc_result read_medium(const struct rpmc_source *source, uint64_t offset,
                                    uint8_t *data, size_t length)
{
    struct medium *medium = (struct medium *)source->context;
    for (size_t done = 0; done < length;) {
        size_t size = length - done;
        struct result result = medium->window
                                   ? read_some_blocks(medium, offset + done, data + done, &size)
                                   : read_some(medium->fd, offset + done, data + done, &size);
        if (result.code != RPMC_OK)
            return to_library(&medium->failure, result);
        done += size;
    }
    return RPMC_OK;
}

/* Finds the size. The kind is checked first, since an ioctl may mean anything to another driver. */
static bool measure(int fd, const struct stat *status, uint64_t *size)
{
    struct mtd_info_user mtd;
    *size = (uint64_t)status->st_size;
    if (S_ISBLK(status->st_mode))
        return ioctl(fd, BLKGETSIZE64, size) == 0;
    if (!S_ISCHR(status->st_mode) || major(status->st_rdev) != MTD_CHARACTER_MAJOR)
        return S_ISREG(status->st_mode);
    if (ioctl(fd, MEMGETINFO, &mtd) != 0)
        return false;
    *size = mtd.size;
    return true;
}

static struct result refuse_kind(void)
{
    return fail(RPMC_E_IO, "the input is neither a file nor a block device, an MTD or a UBI volume "
                           "that /sys shows; save it to a file first");
}

/* The service may not open a client's file again, so the flag is set on the descriptor that it
 * has. Some file systems refuse O_DIRECT or ignore it, and there the cached pages are dropped. */
static struct result leave_cache(struct medium *medium, int flags)
{
    if (fsync(medium->fd) != 0 && errno != EINVAL && errno != EROFS)
        return fail(RPMC_E_IO, "cannot flush the image to its medium: %s; write it again",
                    strerror(errno));
    if (flags & O_DIRECT)
        return SUCCESS;
    medium->has_set_direct = fcntl(medium->fd, F_SETFL, flags | O_DIRECT) == 0;
    if (!medium->source.is_slot)
        posix_fadvise(medium->fd, 0, 0, POSIX_FADV_DONTNEED);
    else if (!medium->has_set_direct)
        return fail(RPMC_E_IO, "cannot read the device past its cache: %s; check its driver",
                    strerror(errno));
    return SUCCESS;
}

/* UBI starts no update of a volume that is open. So a volume that is sound now stays so, and what
 * ubiblock has cached is current. It must not be read with O_DIRECT: its driver cannot address high
 * memory, where our buffer may lie on a 32-bit board, and the kernel would crash. */
static struct result open_volume(struct medium *medium, const struct ubi_volume *volume)
{
    medium->source.size = volume->size;
    posix_fadvise(medium->fd, 0, 0, POSIX_FADV_DONTNEED);
    return ubi_check(volume);
}

struct result medium_open(struct medium *medium, int fd, bool uncached)
{
    struct stat status;
    struct ubi_volume volume;
    int flags = fcntl(fd, F_GETFL);
    medium->fd = fd;
    medium->source = (struct rpmc_source){
        .struct_size = sizeof medium->source, .read = read_medium, .context = medium};
    if (flags < 0 || fstat(fd, &status) != 0)
        return refuse_kind();
    medium->source.is_slot = !S_ISREG(status.st_mode);
    if (ubi_find(status.st_mode & S_IFMT, status.st_rdev, &volume))
        return open_volume(medium, &volume);
    if (!measure(fd, &status, &medium->source.size))
        return refuse_kind();
    if (S_ISBLK(status.st_mode) || (uncached && S_ISREG(status.st_mode))) /* an MTD has no cache */
        TRY(leave_cache(medium, flags));
    if (medium->has_set_direct || (flags & O_DIRECT)) {
        medium->window = allocate(sizeof *medium->window);
        medium->window->bytes = or_die(aligned_alloc(BLOCK, WINDOW_SIZE));
    }
    return SUCCESS;
}

/* SEEK_DATA moves the position, which the descriptor's owner shares, so it is restored. */
uint64_t medium_hole_end(const struct medium *medium, struct span span)
{
    off_t position = lseek(medium->fd, 0, SEEK_CUR);
    off_t data = position < 0 ? -1 : lseek(medium->fd, (off_t)span.start, SEEK_DATA);
    if (data < 0)
        return errno == ENXIO ? span.end : span.start;
    lseek(medium->fd, position, SEEK_SET);
    return (uint64_t)data < span.end ? (uint64_t)data : span.end;
}

void medium_close(struct medium *medium)
{
    if (medium->has_set_direct)
        fcntl(medium->fd, F_SETFL, fcntl(medium->fd, F_GETFL) & ~O_DIRECT);
    if (medium->window)
        free(medium->window->bytes);
    free(medium->window);
    *medium = (struct medium){0};
}
