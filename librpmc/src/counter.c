#include "internal.h"

static enum rpmc_result prepare(struct rpmc_session *session, const struct flashio_chip *chip,
                                const struct rpmc_crypto *crypto, unsigned counter,
                                uint32_t key_data)
{
    memset(session, 0, sizeof *session);
    if (!rpmci_has_counter_crypto(crypto))
        return RPMC_E_ARGUMENT;
    TRY(rpmc_check_counter(chip, counter));
    session->key_data = key_data;
    session->target.crypto = crypto;
    session->target.hmac_key = key_from(session->hmac_key);
    session->target.op1 = chip->rpmc.op1;
    session->target.counter = (uint8_t)counter;
    return RPMC_OK;
}

enum rpmc_result rpmc_session_open(struct rpmc_session *session, const struct flashio_chip *chip,
                                   const struct rpmc_crypto *crypto, unsigned counter,
                                   const struct rpmc_key *hmac_key, uint32_t key_data)
{
    TRY(prepare(session, chip, crypto, counter, key_data));
    if (hmac_key->handle)
        session->target.hmac_key = *hmac_key;
    else if (hmac_key->bytes && hmac_key->size == RPMC_KEY_SIZE)
        memcpy(session->hmac_key, hmac_key->bytes, RPMC_KEY_SIZE);
    else
        return RPMC_E_ARGUMENT;
    session->chip = chip;
    return RPMC_OK;
}

enum rpmc_result rpmc_session_open_root(struct rpmc_session *session,
                                        const struct flashio_chip *chip,
                                        const struct rpmc_crypto *crypto, unsigned counter,
                                        const struct rpmc_key *root_key, uint32_t key_data)
{
    TRY(prepare(session, chip, crypto, counter, key_data));
    TRY(rpmc_derive_hmac_key(crypto, root_key, key_data, session->hmac_key));
    session->chip = chip;
    return RPMC_OK;
}

void rpmc_session_close(struct rpmc_session *session)
{
    rpmc_wipe(session, sizeof *session);
}

/* Sets `stray` if the reply has neither our tag nor our signature, as when another bus user's
 * command came in between. A reply that has only one of them was replayed or altered. */
static enum rpmc_result try_read(struct rpmc_session *session, uint32_t *value, bool *stray)
{
    const struct rpmc_target *target = &session->target;
    struct rpmc_frame frame;
    uint8_t reply[RPMC_REPLY_SIZE];
    uint8_t tag[RPMC_TAG_SIZE];
    if (!session->key_is_set) {
        TRY(rpmc_frame_update_hmac_key(&frame, target, session->key_data));
        TRY(rpmc_send(session->chip, &frame));
    }
    TRY(target->crypto->random(target->crypto->context, tag, sizeof tag));
    TRY(rpmc_frame_request(&frame, target, tag));
    enum rpmc_result result = rpmc_send(session->chip, &frame);
    if (result == RPMC_OK)
        result = rpmc_receive(session->chip, reply, RPMC_REPLY_SIZE);
    if (result == RPMC_OK)
        result = rpmc_reply_check(reply, target, tag, value);
    *stray = result == RPMC_E_FORGED_REPLY && !rpmc_equal(reply + REPLY_TAG, tag, sizeof tag) &&
             rpmci_reply_signature(reply, target) != RPMC_OK;
    /* Only Update HMAC Key tells anything about the root key. */
    bool key_was_replaced = result == RPMC_E_WRONG_KEY || result == RPMC_E_NOT_PROVISIONED;
    return key_was_replaced ? RPMC_E_NO_HMAC_KEY : result;
}

enum rpmc_result rpmc_counter_read(struct rpmc_session *session, uint32_t *value)
{
    enum rpmc_result previous = RPMC_OK;
    if (!session->chip)
        return RPMC_E_ARGUMENT;
    for (unsigned attempt = 1;; attempt++) {
        bool stray = false;
        enum rpmc_result result = try_read(session, value, &stray);
        session->key_is_set = result == RPMC_OK;
        /* The chip cannot sign these verdicts, so each has to be given twice in a row. */
        bool is_verdict = result == RPMC_E_NOT_PROVISIONED || result == RPMC_E_WRONG_KEY ||
                          result == RPMC_E_FATAL;
        if ((!is_chip_status(result) && !stray) || (is_verdict && result == previous))
            return result;
        if (attempt == ATTEMPTS)
            return is_verdict ? RPMC_E_NOT_CONFIRMED : result;
        previous = result;
    }
}

/* Each frame names the value that it leaves, so one that is repeated, delayed or sent after a
 * lost acknowledgement does nothing, and none can take the counter past `target`. */
static enum rpmc_result send_increments(const struct rpmc_session *session, uint32_t from,
                                        uint32_t target)
{
    struct rpmc_frame frame;
    for (uint32_t value = from; value < target; value++) {
        TRY(rpmc_frame_increment(&frame, &session->target, value));
        TRY(rpmc_send(session->chip, &frame));
    }
    return RPMC_OK;
}

enum rpmc_result rpmci_raise(struct rpmc_session *session, uint32_t target, uint32_t *value)
{
    for (unsigned stalls = 0; *value < target;) {
        uint32_t before = *value;
        enum rpmc_result sent = send_increments(session, before, target);
        if (sent != RPMC_OK && sent != RPMC_E_BUS && !is_chip_status(sent))
            return sent;
        if (sent != RPMC_OK)
            session->key_is_set = false; /* setting it also waits out a command that still runs */
        TRY(rpmc_counter_read(session, value));
        stalls = *value == before ? stalls + 1 : 0;
        if (*value < before || stalls == ATTEMPTS)
            return sent == RPMC_E_FATAL ? sent : RPMC_E_NOT_CONFIRMED;
    }
    return RPMC_OK;
}

enum rpmc_result rpmc_counter_increment(struct rpmc_session *session, uint32_t *value)
{
    uint32_t current = 0;
    TRY(rpmc_counter_read(session, &current));
    if (current == UINT32_MAX)
        return RPMC_E_EXHAUSTED;
    TRY(rpmci_raise(session, current + 1, &current));
    *value = current;
    return RPMC_OK;
}

enum rpmc_result rpmc_counter_advance(struct rpmc_session *session, uint32_t target,
                                      uint32_t max_step, uint32_t *value)
{
    uint32_t current = 0;
    TRY(rpmc_counter_read(session, &current));
    if (target > current && target - current > max_step)
        return RPMC_E_STEP_TOO_LARGE;
    TRY(rpmci_raise(session, target, &current));
    *value = current;
    return RPMC_OK;
}
