#include "device.h"

#include <stdio.h>

enum rpmc_result read_file(const char *path, void *bytes, size_t capacity, size_t *size)
{
    FILE *file = fopen(path, "rb");
    if (!file) {
        perror(path);
        return RPMC_E_IO;
    }
    setvbuf(file, NULL, _IONBF, 0); /* so that no copy of a key stays in stdio's buffer */
    *size = fread(bytes, 1, capacity, file);
    bool is_whole = fgetc(file) == EOF && !ferror(file);
    fclose(file);
    if (!is_whole)
        fprintf(stderr, "%s: it cannot be read, or has more than %zu bytes\n", path, capacity);
    return is_whole ? RPMC_OK : RPMC_E_IO;
}

enum rpmc_result device_open(struct device *device, const char *programmer, const char *key_path)
{
    *device = (struct device){.key = {.bytes = device->key_bytes}};
    enum rpmc_result result =
        read_file(key_path, device->key_bytes, sizeof device->key_bytes, &device->key.size);
    if (result != RPMC_OK)
        return result;
    if (device->key.size != RPMC_KEY_SIZE) {
        fprintf(stderr, "%s: a key must be %d raw bytes\n", key_path, RPMC_KEY_SIZE);
        return RPMC_E_BAD_KEY;
    }

    struct flashio_message why;
    result = rpmc_from_flashio(flashio_programmer_open(&device->programmer, programmer, &why));
    if (result != RPMC_OK) {
        fprintf(stderr, "%s\n", why.text);
        return result;
    }
    const struct flashio_bus *bus = flashio_programmer_full_bus(device->programmer);
    return rpmc_from_flashio(flashio_probe(&device->chip, bus, NULL));
}

int device_finish(struct device *device, enum rpmc_result result)
{
    flashio_programmer_close(device->programmer);
    rpmc_wipe(device, sizeof *device);
    if (result != RPMC_OK)
        fprintf(stderr, "%s: %s\n", rpmc_result_name(result), rpmc_result_text(result));
    return (int)rpmc_result_kind_of(result);
}
