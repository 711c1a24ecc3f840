/* Runs boot.c on Linux: example-boot PROGRAMMER COUNTER_KEY PUBLIC_KEY trial|confirmed */
#include "boot.h"
#include "device.h"

#include <rpmc/openssl.h>

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

static enum rpmc_result boot(const struct device *device, const char *pem_path, bool is_confirmed)
{
    char pem[4096];
    size_t pem_size = 0;
    enum rpmc_result result = read_file(pem_path, pem, sizeof pem, &pem_size);
    if (result != RPMC_OK)
        return result;

    struct rpmc_public_key signer;
    uint8_t der[RPMC_MAX_PUBLIC_KEY];
    result = rpmc_openssl_public_key(&signer, der, pem, pem_size);
    if (result != RPMC_OK)
        return result;

    const struct boot_board board = {&device->chip, rpmc_openssl(), &device->key, &signer};
    uint32_t floor = 0;
    result = boot_decide(&board, is_confirmed, &floor);
    if (result == RPMC_OK)
        printf("the image may run; the floor is %" PRIu32 "\n", floor);
    return result;
}

int main(int argc, char **argv)
{
    bool is_confirmed = argc == 5 && strcmp(argv[4], "confirmed") == 0;
    if (argc != 5 || (!is_confirmed && strcmp(argv[4], "trial") != 0)) {
        fputs("usage: example-boot PROGRAMMER COUNTER_KEY PUBLIC_KEY trial|confirmed\n", stderr);
        return RPMC_KIND_USAGE;
    }
    struct device device;
    enum rpmc_result result = device_open(&device, argv[1], argv[2]);
    if (result == RPMC_OK)
        result = boot(&device, argv[3], is_confirmed);
    return device_finish(&device, result);
}
