/* The floor, in the flash's counter. Each call gets the key afresh, and wipes it. */
#include "port.h"

#include <stdio.h>

/* The board vouches for these, so that nothing unsigned on the bus chooses them. */
static const struct flashio_rpmc counters = {.counters = CONFIG_RPMC_COUNTER + 1,
                                             .op1 = CONFIG_RPMC_OP1,
                                             .op2 = CONFIG_RPMC_OP2,
                                             .polls_status = IS_ENABLED(CONFIG_RPMC_POLLS_STATUS)};

/* The library's own words for these speak of a host and its programmer. */
static const char *explain(enum rpmc_result result)
{
    switch (result) {
    case RPMC_E_CRYPTO:
        return "there is no real randomness, so a reply could be replayed; check the RNG's driver "
               "and CONFIG_RPMC_RNG";
    case RPMC_E_BUS:
    case RPMC_E_TOO_LONG:
        return "the SPI controller failed; check that it can send 47 bytes after any opcode, and "
               "receive 50";
    default:
        return rpmc_result_text(result);
    }
}

static enum rpmc_result advance_with(const struct flashio_bus *bus, const struct rpmc_key *key,
                                     uint32_t target, uint32_t *floor)
{
    struct flashio_chip chip;
    struct rpmc_session session;
    enum rpmc_result result = rpmc_from_flashio(flashio_assume_rpmc(&chip, bus, &counters));
    if (result == RPMC_OK)
        result = rpmc_session_open(&session, &chip, &rpmc_u_boot_crypto, CONFIG_RPMC_COUNTER, key,
                                   RPMC_CREDENTIAL_KEY_DATA);
    if (result == RPMC_OK)
        result = rpmc_counter_advance(&session, target, CONFIG_RPMC_MAX_STEP, floor);
    rpmc_session_close(&session);
    return result == RPMC_OK ? result : rpmc_refuse(result, "%s", explain(result));
}

/* Raises the floor to `target` unless it is there already, so a target of 0 only reads. */
static enum rpmc_result advance(uint32_t target, uint32_t *floor)
{
    struct flashio_bus bus;
    uint8_t bytes[RPMC_KEY_SIZE] = {0};
    const struct rpmc_key key = key_from(bytes);
    *floor = UINT32_MAX;
    TRY(rpmc_spi_open(&bus));
    int error = board_rpmc_key(CONFIG_RPMC_COUNTER, bytes);
    enum rpmc_result result =
        error ? rpmc_refuse(RPMC_E_NOT_PROVISIONED,
                            "the board has no key for counter %d (error %d); give it the one from "
                            "`rpmc credential export`",
                            CONFIG_RPMC_COUNTER, error)
              : advance_with(&bus, &key, target, floor);
    rpmc_wipe(bytes, sizeof bytes);
    return result;
}

static enum rpmc_result advance_and_judge(uint32_t target, uint32_t index)
{
    uint32_t floor;
    TRY(advance(target, &floor));
    if (index < floor)
        return rpmc_refuse(RPMC_E_ROLLBACK,
                           "index %u is below the floor, %u; install newer firmware", index, floor);
    if (index - floor > CONFIG_RPMC_MAX_STEP)
        return rpmc_refuse(RPMC_E_STEP_TOO_LARGE,
                           "index %u is more than %d above the floor, %u; check it, or commit a "
                           "release in between",
                           index, CONFIG_RPMC_MAX_STEP, floor);
    printf("rpmc: accepted index %u; the floor is %u\n", index, floor);
    return RPMC_OK;
}

enum rpmc_result rpmc_floor_show(void)
{
    uint32_t floor;
    TRY(advance(0, &floor));
    printf("rpmc: the floor is %u\n", floor);
    rpmc_keys_show(floor);
    return RPMC_OK;
}

enum rpmc_result rpmc_floor_check(uint32_t index)
{
    return advance_and_judge(0, index);
}

enum rpmc_result rpmc_floor_commit(uint32_t index)
{
    return advance_and_judge(index, index);
}
