#include "internal.h"

#define EIGHT_ONES 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff

const uint8_t *rpmc_temporary_key(void)
{
    static const uint8_t key[RPMC_KEY_SIZE] = {EIGHT_ONES, EIGHT_ONES, EIGHT_ONES, EIGHT_ONES};
    return key;
}

/* 1 if low <= byte <= high, else 0, without a branch. */
static uint32_t within(uint32_t byte, uint32_t low, uint32_t high)
{
    return ((byte - low) | (high - byte)) >> 31 ^ 1U;
}

enum rpmc_key_flaw rpmc_key_flaw_of(const uint8_t key[RPMC_KEY_SIZE])
{
    /* Zeros and byte-order marks count as text, for the sake of UTF-16. A random key is nothing
     * but such bytes once in 10^12. */
    uint32_t all[3] = {1, 1, 1};
    for (size_t i = 0; i < RPMC_KEY_SIZE; i++) {
        uint32_t zero = within(key[i], 0, 0);
        uint32_t mark = i < 3 ? within(key[i], 0xbb, 0xff) : 0;
        all[0] &= zero;
        all[1] &= within(key[i], 0xff, 0xff);
        all[2] &= within(key[i], ' ', '~') | within(key[i], '\t', '\r') | zero | mark;
    }
    RPMC_DECLASSIFY(all, sizeof all);
    if (all[0])
        return RPMC_KEY_ALL_ZEROS;
    if (all[1])
        return RPMC_KEY_ALL_ONES;
    return all[2] ? RPMC_KEY_IS_TEXT : RPMC_KEY_SOUND;
}

enum rpmc_result rpmc_key_query(const struct flashio_chip *chip, const struct rpmc_crypto *crypto,
                                unsigned counter, struct rpmc_session *ours,
                                enum rpmc_key_state *state)
{
    struct rpmc_session temporary;
    struct rpmc_key key = key_from(rpmc_temporary_key());
    enum rpmc_key_state proven = RPMC_KEY_TEMPORARY;
    uint32_t value = 0;
    if (ours && (ours->chip != chip || ours->target.counter != counter))
        return RPMC_E_ARGUMENT;
    TRY(rpmc_session_open_root(&temporary, chip, crypto, counter, &key, 0));
    enum rpmc_result result = rpmc_counter_read(&temporary, &value);
    if (result == RPMC_E_WRONG_KEY && ours) {
        proven = RPMC_KEY_OURS;
        result = rpmc_counter_read(ours, &value);
        if (result == RPMC_E_NOT_PROVISIONED) /* it has just said that it has a key */
            return RPMC_E_NOT_CONFIRMED;
    }
    if (result == RPMC_OK)
        *state = proven;
    else if (result == RPMC_E_NOT_PROVISIONED)
        *state = RPMC_KEY_BLANK;
    else if (result == RPMC_E_WRONG_KEY)
        *state = RPMC_KEY_FOREIGN;
    else
        return result;
    return RPMC_OK;
}

static enum rpmc_result send_key(const struct rpmc_session *session, const uint8_t *root_key)
{
    struct rpmc_frame frame;
    enum rpmc_result result = rpmc_frame_write_root_key(&frame, &session->target, root_key);
    if (result == RPMC_OK)
        result = rpmc_send(session->chip, &frame);
    rpmc_wipe(&frame, sizeof frame);
    return result;
}

enum rpmc_result rpmci_key_install(struct rpmc_session *session, enum rpmc_key_state found,
                                   const uint8_t root_key[RPMC_KEY_SIZE], unsigned attempts,
                                   uint32_t *value)
{
    if (found == RPMC_KEY_FOREIGN)
        return RPMC_E_WRONG_KEY;
    if (found == RPMC_KEY_OURS)
        return rpmc_counter_read(session, value);
    for (unsigned attempt = 0; attempt < attempts; attempt++) {
        enum rpmc_result sent = send_key(session, root_key);
        if (sent != RPMC_OK && sent != RPMC_E_BUS && !is_chip_status(sent))
            return sent;
        session->key_is_set = false;
        enum rpmc_result proof = rpmc_counter_read(session, value);
        if (proof == RPMC_E_WRONG_KEY && found == RPMC_KEY_BLANK)
            return proof; /* someone else claimed the counter in between */
        if (proof != RPMC_E_NOT_PROVISIONED && proof != RPMC_E_WRONG_KEY)
            return proof;
    }
    return RPMC_E_NOT_CONFIRMED;
}

enum rpmc_result rpmc_key_write(const struct flashio_chip *chip, const struct rpmc_crypto *crypto,
                                unsigned counter, const uint8_t root_key[RPMC_KEY_SIZE],
                                uint32_t *value)
{
    struct rpmc_session session;
    struct rpmc_key key = key_from(root_key);
    enum rpmc_key_state found = RPMC_KEY_FOREIGN;
    enum rpmc_result result = rpmc_session_open_root(&session, chip, crypto, counter, &key, 0);
    if (result == RPMC_OK)
        result = rpmc_key_query(chip, crypto, counter, &session, &found);
    if (found == RPMC_KEY_TEMPORARY && rpmc_equal(root_key, rpmc_temporary_key(), RPMC_KEY_SIZE))
        found = RPMC_KEY_OURS;
    if (result == RPMC_OK)
        result = rpmci_key_install(&session, found, root_key, ATTEMPTS, value);
    rpmc_session_close(&session);
    return result;
}
