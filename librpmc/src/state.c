/* The protocol of Ariadne (Strackx and Piessens, USENIX Security 2016). With the counter at c, only
 * a record numbered c counts. It lies in slot c % 2, so writing the next one never touches it. */
#include "state_record.h"

/* A run that was cut may have left a record numbered c + 1, which one store would make as valid as
 * ours. None can be numbered c + 2, since the counter has never been at c + 1. */
#define STORES_TO_SETTLE 2U

static enum rpmc_result start(struct rpmc_state *state, const struct rpmc_state_config *config)
{
    *state = (struct rpmc_state){.config = config};
    if (!FLASHIO_HAS_MEMBER(struct rpmc_state_config, config, buffer_size) || !config->session ||
        !config->session->chip || !config->storage || !config->buffer ||
        config->buffer_size < RPMC_STATE_OVERHEAD)
        return RPMC_E_ARGUMENT;
    if (!config->key && config->session->key_data != RPMC_CREDENTIAL_KEY_DATA)
        return RPMC_E_ARGUMENT;
    const struct rpmc_crypto *crypto = config->session->target.crypto;
    if (!FLASHIO_HAS_MEMBER(struct rpmc_crypto, crypto, decrypt) || !crypto->encrypt ||
        !crypto->decrypt)
        return RPMC_E_CRYPTO;
    return rpmc_counter_read(config->session, &state->number);
}

static enum rpmc_result close_unless_ok(struct rpmc_state *state, enum rpmc_result result)
{
    if (result != RPMC_OK)
        rpmc_state_close(state);
    return result;
}

static enum rpmc_result check_size(const struct rpmc_state_config *config, size_t size)
{
    bool fits = size <= RPMC_STATE_MAX_VALUE && size + RPMC_STATE_OVERHEAD <= config->buffer_size &&
                size + RPMC_STATE_OVERHEAD <= config->storage->slot_size;
    return fits ? RPMC_OK : RPMC_E_RANGE;
}

/* A signed read has just shown the counter at the state's number. */
static enum rpmc_result store_once(struct rpmc_state *state, const uint8_t *value, size_t size)
{
    const struct rpmc_state_config *config = state->config;
    const struct rpmc_state_storage *storage = config->storage;
    uint32_t next = state->number + 1;
    TRY(rpmci_record_seal(state, next, value, size));
    TRY(storage->write(storage->context, next % 2, config->buffer, size + RPMC_STATE_OVERHEAD));
    TRY(rpmci_raise(config->session, next, &state->number));
    return state->number == next ? RPMC_OK : RPMC_E_CONFLICT;
}

static enum rpmc_result store(struct rpmc_state *state, const uint8_t *value, size_t size,
                              unsigned times)
{
    if (state->number > UINT32_MAX - times)
        return RPMC_E_EXHAUSTED;
    for (unsigned i = 0; i < times; i++)
        TRY(store_once(state, value, size));
    return RPMC_OK;
}

static enum rpmc_result create(struct rpmc_state *state, const struct rpmc_state_config *config,
                               const uint8_t *value, size_t size)
{
    TRY(start(state, config));
    TRY(check_size(config, size));
    const struct flashio_chip *chip = config->session->chip;
    state->unique_id_size = chip->unique_id_size;
    memcpy(state->unique_id, chip->unique_id, chip->unique_id_size);
    return store(state, value, size, STORES_TO_SETTLE);
}

enum rpmc_result rpmc_state_create(struct rpmc_state *state, const struct rpmc_state_config *config,
                                   const uint8_t *value, size_t size)
{
    return close_unless_ok(state, create(state, config, value, size));
}

/* Sets `size` as soon as `value` holds anything. */
static enum rpmc_result load(struct rpmc_state *state, uint8_t *value, size_t capacity,
                             size_t *size)
{
    const struct rpmc_state_config *config = state->config;
    const struct rpmc_state_storage *storage = config->storage;
    uint32_t newest = state->number;
    size_t record_size = 0;
    TRY(storage->read(storage->context, newest % 2, config->buffer, config->buffer_size,
                      &record_size));
    TRY(rpmci_record_unseal(state, record_size, value, capacity));
    *size = record_size - RPMC_STATE_OVERHEAD;
    if (state->number == newest)
        return check_size(config, *size);
    return state->number < newest ? RPMC_E_ROLLBACK : RPMC_E_BAD_STATE;
}

static enum rpmc_result load_and_settle(struct rpmc_state *state,
                                        const struct rpmc_state_config *config, uint8_t *value,
                                        size_t capacity, size_t *size)
{
    TRY(start(state, config));
    enum rpmc_result result = load(state, value, capacity, size);
    /* Flash on a bus that has just died reads as erased. That must not pass for a lost state. */
    if (result == RPMC_E_BAD_STATE)
        TRY(rpmc_counter_read(config->session, &state->number));
    TRY(result);
    return store(state, value, *size, STORES_TO_SETTLE);
}

enum rpmc_result rpmc_state_open(struct rpmc_state *state, const struct rpmc_state_config *config,
                                 uint8_t *value, size_t capacity, size_t *size)
{
    size_t loaded = 0;
    enum rpmc_result result = load_and_settle(state, config, value, capacity, &loaded);
    if (result == RPMC_OK)
        *size = loaded;
    else
        rpmc_wipe(value, loaded);
    return close_unless_ok(state, result);
}

enum rpmc_result rpmc_state_check(struct rpmc_state *state)
{
    uint32_t current = 0;
    if (!state->config)
        return RPMC_E_ARGUMENT;
    enum rpmc_result result = rpmc_counter_read(state->config->session, &current);
    if (result == RPMC_OK && current != state->number)
        result = RPMC_E_CONFLICT;
    return close_unless_ok(state, result);
}

uint32_t rpmc_state_number(const struct rpmc_state *state)
{
    return state->number;
}

enum rpmc_result rpmc_state_store(struct rpmc_state *state, const uint8_t *value, size_t size)
{
    if (!state->config)
        return RPMC_E_ARGUMENT;
    TRY(check_size(state->config, size));
    /* If the counter has moved on, the slot that is next for us holds another user's record. */
    TRY(rpmc_state_check(state));
    return close_unless_ok(state, store(state, value, size, 1));
}

void rpmc_state_close(struct rpmc_state *state)
{
    *state = (struct rpmc_state){.config = NULL};
}
