#include "state_record.h"

#define VERSION 1

/* Where the fields of the header start. */
#define AT_VERSION 4
#define AT_COUNTER 5
#define AT_ID_SIZE 6
#define AT_NUMBER 8
#define AT_VALUE_SIZE 12
#define AT_ID 16
#define AT_SALT 32

size_t rpmci_record_size(const uint8_t header[RECORD_HEADER_SIZE])
{
    uint32_t value_size = get_be32(header + AT_VALUE_SIZE);
    bool is_record = memcmp(header, RPMC_STATE_MAGIC, sizeof RPMC_STATE_MAGIC - 1) == 0 &&
                     header[AT_VERSION] == VERSION && header[AT_ID_SIZE] <= FLASHIO_MAX_UNIQUE_ID &&
                     value_size <= RPMC_STATE_MAX_VALUE;
    return is_record ? RPMC_STATE_OVERHEAD + value_size : 0;
}

/* A number can be sealed again after a power cut, so it is no nonce. The salt gives each record a
 * key of its own instead. Frames and replies sign at most 16 bytes, so none gives that key away. */
static enum rpmc_result derive(const struct rpmc_state_config *config, struct rpmc_aead *aead)
{
    static const char label[] = "rpmc state key v1";
    const struct rpmc_target *target = &config->session->target;
    uint8_t message[sizeof label + RECORD_HEADER_SIZE];
    memcpy(message, label, sizeof label);
    memcpy(message + sizeof label, config->buffer, RECORD_HEADER_SIZE);
    *aead = (struct rpmc_aead){.associated = config->buffer, .associated_size = RECORD_HEADER_SIZE};
    return rpmci_hmac(target->crypto, config->key ? config->key : &target->hmac_key, message,
                      sizeof message, aead->key);
}

enum rpmc_result rpmci_record_seal(const struct rpmc_state *state, uint32_t number,
                                   const uint8_t *value, size_t size)
{
    const struct rpmc_target *target = &state->config->session->target;
    const struct rpmc_crypto *crypto = target->crypto;
    uint8_t *record = state->config->buffer;
    struct rpmc_aead aead;
    memset(record, 0, RECORD_HEADER_SIZE);
    memcpy(record, RPMC_STATE_MAGIC, sizeof RPMC_STATE_MAGIC - 1);
    record[AT_VERSION] = VERSION;
    record[AT_COUNTER] = target->counter;
    record[AT_ID_SIZE] = state->unique_id_size;
    put_be32(record + AT_NUMBER, number);
    put_be32(record + AT_VALUE_SIZE, (uint32_t)size);
    memcpy(record + AT_ID, state->unique_id, state->unique_id_size);
    TRY(crypto->random(crypto->context, record + AT_SALT, RECORD_HEADER_SIZE - AT_SALT));
    enum rpmc_result result = derive(state->config, &aead);
    if (result == RPMC_OK)
        result = crypto->encrypt(crypto->context, &aead, value, size, record + RECORD_HEADER_SIZE);
    rpmc_wipe(&aead, sizeof aead);
    return result;
}

/* The key binds a record to its chip and counter, unless one root key was given to several. The
 * unique ID counts only where both sides know one: a bootloader that skips the probe does not. */
static bool is_ours(const struct rpmc_session *session, const uint8_t *record)
{
    const struct flashio_chip *chip = session->chip;
    if (record[AT_COUNTER] != session->target.counter)
        return false;
    if (!record[AT_ID_SIZE] || !chip->unique_id_size)
        return true;
    return record[AT_ID_SIZE] == chip->unique_id_size &&
           memcmp(record + AT_ID, chip->unique_id, chip->unique_id_size) == 0;
}

static enum rpmc_result decrypt(const struct rpmc_state_config *config, uint8_t *value, size_t size)
{
    const struct rpmc_crypto *crypto = config->session->target.crypto;
    struct rpmc_aead aead;
    enum rpmc_result result = derive(config, &aead);
    if (result == RPMC_OK)
        result = crypto->decrypt(crypto->context, &aead, config->buffer + RECORD_HEADER_SIZE, size,
                                 value);
    if (result != RPMC_OK)
        rpmc_wipe(value, size); /* a back end may decrypt before it checks */
    rpmc_wipe(&aead, sizeof aead);
    return result;
}

enum rpmc_result rpmci_record_unseal(struct rpmc_state *state, size_t record_size, uint8_t *value,
                                     size_t capacity)
{
    const struct rpmc_state_config *config = state->config;
    const uint8_t *record = config->buffer;
    if (record_size < RPMC_STATE_OVERHEAD || record_size > config->buffer_size ||
        rpmci_record_size(record) != record_size || record_size - RPMC_STATE_OVERHEAD > capacity ||
        !is_ours(config->session, record))
        return RPMC_E_BAD_STATE;
    TRY(decrypt(config, value, record_size - RPMC_STATE_OVERHEAD));
    state->number = get_be32(record + AT_NUMBER);
    state->unique_id_size = record[AT_ID_SIZE];
    memcpy(state->unique_id, record + AT_ID, sizeof state->unique_id);
    return RPMC_OK;
}
