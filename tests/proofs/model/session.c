#include "world.h"

#include <stdlib.h>

struct rpmc_session *any_session(void)
{
    static struct rpmc_session session;
    const struct flashio_chip *chip = any_chip();
    struct rpmc_key key = any_key();
    enum rpmc_result result =
        any_bool()
            ? rpmc_session_open(&session, chip, &any_crypto, any_u32(), &key, any_u32())
            : rpmc_session_open_root(&session, chip, &any_crypto, any_u32(), &key, any_u32());
    if (result != RPMC_OK)
        exit(EXIT_SUCCESS);
    session.key_is_set = any_bool();
    return &session;
}
