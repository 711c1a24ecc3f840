/* Counts PIN attempts in flash, so that writing back an old copy gives no attempt back:
 * example-sealed-state PROGRAMMER COUNTER_KEY reset|attempt */
#include "device.h"

#include <rpmc/openssl.h>

#include <stdio.h>
#include <string.h>

#define STATE_COUNTER 1 /* a state needs a counter to itself, and counter 0 holds the floor */
#define STATE_ADDRESS 0x80000
#define REGION_SIZE 0x10000
#define ATTEMPTS 3

/* Only the factory, or a correct PIN, may lead here. A state that fails to open must not. */
static enum rpmc_result reset(const struct rpmc_state_config *config, uint8_t *left)
{
    struct rpmc_state state;
    *left = ATTEMPTS;
    enum rpmc_result result = rpmc_state_create(&state, config, left, sizeof *left);
    rpmc_state_close(&state);
    return result;
}

/* Compare the PIN only after this returns RPMC_OK. Then cutting the power saves no attempt. */
static enum rpmc_result use_attempt(const struct rpmc_state_config *config, uint8_t *left)
{
    struct rpmc_state state;
    size_t size = 0;
    enum rpmc_result result = rpmc_state_open(&state, config, left, sizeof *left, &size);
    if (result == RPMC_OK && (size != sizeof *left || *left == 0))
        result = RPMC_E_DENIED;
    if (result == RPMC_OK) {
        *left -= 1;
        result = rpmc_state_store(&state, left, sizeof *left);
    }
    rpmc_state_close(&state);
    return result;
}

static enum rpmc_result run(const struct device *device, bool resets)
{
    struct rpmc_state_regions regions = {.chip = &device->chip,
                                         .addresses = {STATE_ADDRESS, STATE_ADDRESS + REGION_SIZE},
                                         .size = REGION_SIZE};
    struct rpmc_state_storage storage;
    enum rpmc_result result = rpmc_state_in_flash(&storage, &regions);
    if (result != RPMC_OK)
        return result;

    struct rpmc_session session;
    uint8_t left = 0;
    uint8_t buffer[RPMC_STATE_OVERHEAD + sizeof left];
    const struct rpmc_state_config config = {.struct_size = sizeof config,
                                             .session = &session,
                                             .storage = &storage,
                                             .buffer = buffer,
                                             .buffer_size = sizeof buffer};
    result = rpmc_session_open(&session, &device->chip, rpmc_openssl(), STATE_COUNTER, &device->key,
                               RPMC_CREDENTIAL_KEY_DATA);
    if (result == RPMC_OK)
        result = resets ? reset(&config, &left) : use_attempt(&config, &left);
    rpmc_session_close(&session);
    if (result == RPMC_OK)
        printf("attempts left: %d\n", left);
    return result;
}

int main(int argc, char **argv)
{
    bool resets = argc == 4 && strcmp(argv[3], "reset") == 0;
    if (argc != 4 || (!resets && strcmp(argv[3], "attempt") != 0)) {
        fputs("usage: example-sealed-state PROGRAMMER COUNTER_KEY reset|attempt\n", stderr);
        return RPMC_KIND_USAGE;
    }
    struct device device;
    enum rpmc_result result = device_open(&device, argv[1], argv[2]);
    if (result == RPMC_OK)
        result = run(&device, resets);
    return device_finish(&device, result);
}
