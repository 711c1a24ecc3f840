/* The bootloader of docs/guide-microcontroller.md: the example boot.c on the emulated board. */
#include "../../../docs/examples/c/boot.h"
#include "../board.h"

static enum rpmc_result decide(const struct field *public_key, bool is_confirmed, uint32_t *floor)
{
    struct flashio_chip chip;
    enum rpmc_result result = rpmc_from_flashio(flashio_probe(&chip, board_rpmc_bus(), NULL));
    if (result != RPMC_OK)
        return result;

    struct rpmc_key counter_key;
    result = board_rpmc_key(0, &counter_key);
    if (result != RPMC_OK)
        return result;

    const struct rpmc_public_key signer = {RPMC_ED25519, public_key->bytes, public_key->size};
    const struct boot_board board = {&chip, board_rpmc_crypto(), &counter_key, &signer};
    return boot_decide(&board, is_confirmed, floor);
}

int main(void)
{
    /* power_on.py sends what a real board reads from its own flash: the public key, and whether
     * the image is confirmed. */
    static struct message settings;
    receive(&settings);

    uint32_t floor = 0;
    enum rpmc_result result = decide(&settings.fields[0], number_in(&settings.fields[1]), &floor);

    /* A real bootloader now starts the image, if and only if the result is RPMC_OK. */
    send_name("=");
    send_name(rpmc_result_name(result));
    send_number(floor);
    send_end();
    return 0;
}
