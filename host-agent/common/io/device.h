/* A programmer, and the chip on it. */
#ifndef COMMON_DEVICE_H
#define COMMON_DEVICE_H

#include "common/base/result.h"

#include <flashio/chip.h>
#include <flashio/programmer.h>

/* The caller sets the first three members and zeroes the others. */
struct device {
    const char *spec;
    const char *part; /* NULL, or the name of a part that the user vouches for */
    bool trace;
    struct flashio_programmer *programmer;
    struct flashio_chip chip;
};

/* Opens the programmer unless it is open, and sends nothing to the chip. */
struct result device_connect(struct device *device);

/* Connects and probes. */
struct result device_open(struct device *device);

/* Finds the built-in part that was vouched for, or NULL if none was. */
struct result device_part(const struct device *device, const struct flashio_part **part);

/* Adds what the device knows to the message for `result`, and returns that. */
struct result device_explain(const struct device *device, struct result result);

void device_close(struct device *device);

#endif
