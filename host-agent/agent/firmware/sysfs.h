/* Reading a device's attributes in /sys. Each function takes a descriptor of the device's folder
 * and a path from there, and returns false if it cannot read that attribute. */
#ifndef AGENT_SYSFS_H
#define AGENT_SYSFS_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

/* Opens the folder of a block device (`kind` is S_IFBLK) or a character device, or returns -1. */
int sysfs_open(mode_t kind, dev_t device);

/* Gives the text without its line end. */
bool sysfs_line(int folder, const char *name, char *text, size_t room);

bool sysfs_number(int folder, const char *name, uint64_t *number);

/* Reads MAJOR:MINOR. */
bool sysfs_device(int folder, const char *name, dev_t *device);

#endif
