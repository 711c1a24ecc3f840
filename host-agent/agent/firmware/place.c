#include "place.h"

#include "common/base/text.h"
#include "medium.h"
#include "sysfs.h"
#include "ubi.h"

#include <flashio/programmer.h>

#include <dirent.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/loop.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#define MTD_BLOCK_MAJOR 31U
#define SECTOR 512U

/* mtdN, mtdNro and mtdblockN are the same bytes, so each gives a layer whose `device` is N. */
#define KIND_MTD S_IFCHR
#define KIND_FLASH 0
#define KIND_UBI 1

static void add_layer(struct place *place, struct layer layer)
{
    if (place->count == MAX_LAYERS)
        place->is_incomplete = true;
    else
        place->layers[place->count++] = layer;
}

/* Returns the layer for the same bytes in what `upper` lies in, `offset` bytes from its start. */
static struct layer below(const struct layer *upper, mode_t kind, dev_t device, ino_t inode,
                          uint64_t offset)
{
    struct span span = {upper->span.start + offset, upper->span.end + offset};
    if (kind == S_IFBLK && major(device) == MTD_BLOCK_MAJOR)
        return (struct layer){KIND_MTD, minor(device), 0, span, upper->is_guess, upper->is_in_ubi};
    return (struct layer){kind, device, inode, span, upper->is_guess, upper->is_in_ubi};
}

static struct layer in_file(const struct layer *upper, const struct stat *file, uint64_t offset)
{
    if (S_ISBLK(file->st_mode))
        return below(upper, S_IFBLK, file->st_rdev, 0, offset);
    if (S_ISCHR(file->st_mode) && major(file->st_rdev) != MTD_CHARACTER_MAJOR)
        return below(upper, KIND_UBI, file->st_rdev, 0, offset); /* medium_open takes no other */
    if (S_ISCHR(file->st_mode)) /* mtdN and mtdNro have the minors 2N and 2N + 1 */
        return below(upper, KIND_MTD, minor(file->st_rdev) / 2, 0, offset);
    return below(upper, file->st_mode & S_IFMT, file->st_dev, file->st_ino, offset);
}

/* In sysfs, a partition's parent folder is its MTD or, if the chip has none, stands for the chip.
 * A whole MTD may share its parent folder with other chips, so that layer is only a guess. */
static void follow_mtd(struct place *place, const struct layer *mtd, int folder)
{
    uint64_t offset = 0;
    dev_t parent = 0;
    struct stat siblings;
    bool is_partition = sysfs_number(folder, "offset", &offset);
    if (is_partition && sysfs_device(folder, "../dev", &parent) &&
        major(parent) == MTD_CHARACTER_MAJOR) {
        add_layer(place, below(mtd, KIND_MTD, minor(parent) / 2, 0, offset));
    } else if (fstatat(folder, "..", &siblings, 0) == 0) {
        struct layer chip = in_file(mtd, &siblings, offset);
        chip.is_guess |= !is_partition;
        add_layer(place, chip);
    }
}

/* Asks `fd` for the backing file, which works even if that is deleted or outside our sandbox. We
 * have no descriptor for a loop device beneath another device, so its file is found by name. */
static void follow_loop(struct place *place, const struct layer *loop, int folder, int fd)
{
    struct loop_info64 info;
    struct stat file;
    char path[PATH_MAX];
    uint64_t offset = 0;
    if (!sysfs_number(folder, "loop/offset", &offset))
        return;
    if (fd >= 0 && ioctl(fd, LOOP_GET_STATUS64, &info) == 0) {
        file = (struct stat){.st_mode = info.lo_rdevice ? S_IFBLK : S_IFREG,
                             .st_rdev = info.lo_rdevice,
                             .st_dev = info.lo_device,
                             .st_ino = info.lo_inode};
    } else if (!sysfs_line(folder, "loop/backing_file", path, sizeof path) ||
               stat(path, &file) != 0) {
        place->is_incomplete = true;
        return;
    }
    uint64_t is_direct = 0;
    sysfs_number(folder, "loop/dio", &is_direct);
    place->has_cache_below |= S_ISBLK(file.st_mode) && !is_direct;
    add_layer(place, in_file(loop, &file, offset));
}

/* Device mapper and RAID name the devices under them, but not which of their bytes they use. */
static void follow_mapping(struct place *place, int folder)
{
    const struct layer anywhere = {.span.end = INT64_MAX, .is_guess = true};
    int fd = openat(folder, "slaves", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0)
        return;
    DIR *names = or_die(fdopendir(fd));
    for (const struct dirent *entry; (entry = readdir(names));) {
        dev_t device = 0;
        char *name = format_text("slaves/%s/dev", entry->d_name);
        if (entry->d_name[0] != '.' && sysfs_device(folder, name, &device))
            add_layer(place, below(&anywhere, S_IFBLK, device, 0, 0));
        free(name);
    }
    closedir(names);
}

/* UBI moves a volume's blocks about, so they may be anywhere in its MTD. */
static void follow_ubi(struct place *place, const struct layer *layer)
{
    const struct layer anywhere = {.span.end = INT64_MAX, .is_guess = true, .is_in_ubi = true};
    struct ubi_volume volume;
    if (ubi_find(S_IFCHR, layer->device, &volume))
        add_layer(place, below(&anywhere, KIND_MTD, (dev_t)volume.mtd, 0, 0));
    else
        place->is_incomplete = true;
}

/* Returns true for a partition, whose `fd` also answers ioctls for the disk beneath it. */
static bool follow_block(struct place *place, const struct layer *block, int folder, int fd)
{
    uint64_t start = 0;
    dev_t disk = 0;
    struct ubi_volume volume;
    if (sysfs_number(folder, "start", &start) && sysfs_device(folder, "../dev", &disk)) {
        add_layer(place, below(block, S_IFBLK, disk, 0, start * SECTOR));
        return true;
    }
    if (ubi_find(S_IFBLK, block->device, &volume))
        add_layer(place, below(block, KIND_UBI, volume.device, 0, 0));
    follow_loop(place, block, folder, fd);
    follow_mapping(place, folder);
    return false;
}

static int open_in_sysfs(const struct layer *layer)
{
    char path[64];
    if (layer->kind == S_IFBLK)
        return sysfs_open(S_IFBLK, layer->device);
    snprintf(path, sizeof path, "/sys/class/mtd/mtd%u", (unsigned)layer->device);
    return open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
}

/* Adds `top` and all that is under it. `fd` is -1, or open on `top`. */
static void follow(struct place *place, struct layer top, int fd)
{
    size_t next = place->count;
    for (add_layer(place, top); next < place->count; next++) {
        struct layer *layer = &place->layers[next];
        uint64_t size = 0;
        if (layer->kind == KIND_UBI)
            follow_ubi(place, layer);
        if (layer->kind != KIND_MTD && layer->kind != S_IFBLK)
            continue;
        int folder = open_in_sysfs(layer);
        place->is_incomplete |= folder < 0;
        if (folder < 0)
            continue;
        if (sysfs_number(folder, "size", &size)) /* cut the span to the device's size */
            layer->span = span_common(
                layer->span, (struct span){0, layer->kind == KIND_MTD ? size : size * SECTOR});
        if (layer->kind == KIND_MTD)
            follow_mtd(place, layer, folder);
        else if (!follow_block(place, layer, folder, fd))
            fd = -1;
        close(folder);
    }
}

void place_add_descriptor(struct place *place, int fd, struct span span)
{
    struct stat file;
    if (fstat(fd, &file) == 0)
        follow(place, in_file(&(struct layer){.span = span}, &file, 0), fd);
    else
        place->is_incomplete = true;
}

void place_add_flash(struct place *place, const char *programmer, struct span span)
{
    add_layer(place, (struct layer){.kind = KIND_FLASH, .span = span});
    if (!flashio_programmer_is(programmer, "linux_mtd"))
        return;
    uint32_t number = 0;
    if (flashio_programmer_mtd_number(programmer, &number))
        follow(place, (struct layer){.kind = KIND_MTD, .device = number, .span = span}, -1);
    else
        place->is_incomplete = true;
}

/* If both layers are guesses, the answer is unknown: two mappings on one disk may share bytes or
 * not. There are two exceptions. Two whole MTDs in one sysfs folder are always different chips, and
 * UBI never gives one block to two volumes. */
static enum overlap layers_overlap(const struct layer *a, const struct layer *b)
{
    if (a->kind != b->kind || a->device != b->device || a->inode != b->inode ||
        !spans_overlap(a->span, b->span))
        return OVERLAP_NONE;
    if (!a->is_guess || !b->is_guess)
        return OVERLAP_FOUND;
    return a->kind == S_IFDIR || (a->is_in_ubi && b->is_in_ubi) ? OVERLAP_NONE : OVERLAP_UNKNOWN;
}

enum overlap places_overlap(const struct place *a, const struct place *b)
{
    enum overlap worst = a->is_incomplete || b->is_incomplete ? OVERLAP_UNKNOWN : OVERLAP_NONE;
    for (size_t i = 0; i < a->count; i++) {
        for (size_t j = 0; j < b->count; j++) {
            enum overlap overlap = layers_overlap(&a->layers[i], &b->layers[j]);
            worst = overlap > worst ? overlap : worst;
        }
    }
    return worst;
}
