/* Prints counter 0 of a chip: read-counter sim:file=chip.sim <root.key, the key as 32 raw bytes. */
#include <flashio/programmer.h>
#include <rpmc/rpmc.h>
#include <rpmc/sodium.h>

#include <inttypes.h>
#include <stdio.h>

static enum rpmc_result print_counter(const struct flashio_bus *bus, const struct rpmc_key *key)
{
    struct flashio_chip chip;
    struct rpmc_session session;
    uint32_t value = 0;
    enum rpmc_result result = rpmc_from_flashio(flashio_probe(&chip, bus, NULL));
    if (result != RPMC_OK)
        return result;
    result = rpmc_session_open_root(&session, &chip, rpmc_sodium(), 0, key, 0);
    if (result == RPMC_OK)
        result = rpmc_counter_read(&session, &value);
    rpmc_session_close(&session);
    if (result == RPMC_OK)
        printf("%" PRIu32 "\n", value);
    return result;
}

int main(int argc, char **argv)
{
    struct flashio_programmer *programmer = NULL;
    struct flashio_message why = {"usage: read-counter PROGRAMMER <ROOT_KEY"};
    if (argc != 2 || flashio_programmer_open(&programmer, argv[1], &why) != FLASHIO_OK) {
        fprintf(stderr, "%s\n", why.text);
        return 1;
    }
    uint8_t bytes[RPMC_KEY_SIZE];
    struct rpmc_key key = {.bytes = bytes, .size = fread(bytes, 1, sizeof bytes, stdin)};
    enum rpmc_result result = print_counter(flashio_programmer_bus(programmer), &key);
    rpmc_wipe(bytes, sizeof bytes);
    flashio_programmer_close(programmer);
    if (result != RPMC_OK)
        fprintf(stderr, "%s\n", rpmc_result_text(result));
    return result != RPMC_OK;
}
