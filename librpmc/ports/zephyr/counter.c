/* Finding the chip, and opening one of its counters. */
#include <rpmc/zephyr.h>

const struct flashio_part *board_rpmc_part(void)
{
    return CONFIG_RPMC_PART[0] ? flashio_part_find(CONFIG_RPMC_PART) : NULL;
}

enum rpmc_result rpmc_zephyr_open(struct rpmc_session *session, struct flashio_chip *chip,
                                  unsigned counter)
{
    struct rpmc_key key = {0};
    const struct rpmc_crypto *crypto = board_rpmc_crypto(); /* first: the key may be in its store */
    rpmc_session_close(session);
    enum rpmc_result result =
        rpmc_from_flashio(flashio_probe(chip, board_rpmc_bus(), board_rpmc_part()));
    if (result == RPMC_OK)
        result = rpmc_check_counter(chip, counter);
    if (result == RPMC_OK)
        result = board_rpmc_key(counter, &key);
    if (result == RPMC_OK)
        result = rpmc_session_open(session, chip, crypto, counter, &key, RPMC_CREDENTIAL_KEY_DATA);
    return result;
}
