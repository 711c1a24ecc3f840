/* What the examples need of a Linux host. Firmware has its own bus and keys instead. */
#ifndef EXAMPLE_DEVICE_H
#define EXAMPLE_DEVICE_H

#include <flashio/programmer.h>
#include <rpmc/rpmc.h>

struct device {
    struct flashio_programmer *programmer;
    struct flashio_chip chip;
    uint8_t key_bytes[RPMC_KEY_SIZE];
    struct rpmc_key key;
};

/* Reads a whole file, which must fit into `capacity` bytes. */
enum rpmc_result read_file(const char *path, void *bytes, size_t capacity, size_t *size);

/* Reads a key of 32 raw bytes, and probes the chip of a programmer such as "sim:file=chip.sim". */
enum rpmc_result device_open(struct device *device, const char *programmer, const char *key_path);

/* Closes the device, also if opening failed. Reports a failed `result`, and returns an exit code.
 */
int device_finish(struct device *device, enum rpmc_result result);

#endif
