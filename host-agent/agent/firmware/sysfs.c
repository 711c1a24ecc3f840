#include "sysfs.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

int sysfs_open(mode_t kind, dev_t device)
{
    char path[64];
    snprintf(path, sizeof path, "/sys/dev/%s/%u:%u", kind == S_IFBLK ? "block" : "char",
             major(device), minor(device));
    return open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
}

bool sysfs_line(int folder, const char *name, char *text, size_t room)
{
    int fd = openat(folder, name, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return false;
    ssize_t size = read(fd, text, room - 1);
    close(fd);
    text[size > 0 ? size - 1 : 0] = '\0';
    return size > 0;
}

bool sysfs_number(int folder, const char *name, uint64_t *number)
{
    char text[32];
    if (!sysfs_line(folder, name, text, sizeof text))
        return false;
    *number = strtoull(text, NULL, 10);
    return true;
}

bool sysfs_device(int folder, const char *name, dev_t *device)
{
    char text[32];
    char *colon = NULL;
    if (!sysfs_line(folder, name, text, sizeof text))
        return false;
    unsigned long first = strtoul(text, &colon, 10);
    *device = makedev((unsigned)first, *colon ? (unsigned)strtoul(colon + 1, NULL, 10) : 0);
    return true;
}
