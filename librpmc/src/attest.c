#include "internal.h"

/* One counter's key for one challenge, in one place so that one wipe clears it. */
struct verifier_key {
    uint8_t root_key[RPMC_KEY_SIZE];
    uint8_t hmac_key[RPMC_KEY_SIZE];
    struct rpmc_target target;
};

static enum rpmc_result derive(struct verifier_key *key, const struct rpmc_crypto *crypto,
                               const struct rpmc_key *master_key, const struct rpmc_unit *unit,
                               uint8_t counter, uint32_t key_data)
{
    struct rpmc_key root_key = key_from(key->root_key);
    key->target = (struct rpmc_target){crypto, key_from(key->hmac_key), unit->op1, counter};
    TRY(rpmc_derive_root_key(crypto, master_key, unit, counter, key->root_key));
    return rpmc_derive_hmac_key(crypto, &root_key, key_data, key->hmac_key);
}

static enum rpmc_result pick_key_data(const struct rpmc_crypto *crypto, uint32_t *key_data)
{
    for (unsigned attempt = 0; attempt < ATTEMPTS; attempt++) {
        uint8_t bytes[4];
        TRY(crypto->random(crypto->context, bytes, sizeof bytes));
        *key_data = get_be32(bytes);
        if (*key_data != RPMC_CREDENTIAL_KEY_DATA)
            return RPMC_OK;
    }
    return RPMC_E_CRYPTO;
}

static enum rpmc_result sign_frames(struct rpmc_challenge *challenge,
                                    const struct rpmc_target *target)
{
    struct rpmc_frame frame;
    TRY(rpmc_frame_update_hmac_key(&frame, target, challenge->key_data));
    memcpy(challenge->update_signatures[target->counter], frame.bytes + frame.size - RPMC_KEY_SIZE,
           RPMC_KEY_SIZE);
    TRY(rpmc_frame_request(&frame, target, challenge->tag));
    memcpy(challenge->request_signatures[target->counter], frame.bytes + frame.size - RPMC_KEY_SIZE,
           RPMC_KEY_SIZE);
    return RPMC_OK;
}

enum rpmc_result rpmc_challenge_make(struct rpmc_challenge *challenge,
                                     const struct rpmc_crypto *crypto,
                                     const struct rpmc_key *master_key,
                                     const struct rpmc_unit *unit)
{
    memset(challenge, 0, sizeof *challenge);
    if (!rpmci_has_counter_crypto(crypto) || !is_count(unit->counters))
        return RPMC_E_ARGUMENT;
    TRY(pick_key_data(crypto, &challenge->key_data));
    TRY(crypto->random(crypto->context, challenge->tag, sizeof challenge->tag));
    for (uint8_t i = 0; i < unit->counters; i++) {
        struct verifier_key key;
        enum rpmc_result result = derive(&key, crypto, master_key, unit, i, challenge->key_data);
        if (result == RPMC_OK)
            result = sign_frames(challenge, &key.target);
        rpmc_wipe(&key, sizeof key);
        TRY(result);
    }
    challenge->counters = unit->counters;
    return RPMC_OK;
}

static enum rpmc_result relay(const struct flashio_chip *chip, enum rpmc_command command,
                              uint8_t counter, const uint8_t *payload, const uint8_t *signature)
{
    struct rpmc_frame frame;
    memcpy(rpmci_frame_start(&frame, chip->rpmc.op1, command, counter, payload), signature,
           RPMC_KEY_SIZE);
    return rpmc_send(chip, &frame);
}

static enum rpmc_result ask(const struct flashio_chip *chip, const struct rpmc_challenge *challenge,
                            uint8_t counter, struct rpmc_evidence *evidence)
{
    uint8_t key_data[4];
    uint8_t reply[RPMC_REPLY_SIZE];
    put_be32(key_data, challenge->key_data);
    TRY(relay(chip, RPMC_UPDATE_HMAC_KEY, counter, key_data,
              challenge->update_signatures[counter]));
    TRY(relay(chip, RPMC_REQUEST_COUNTER, counter, challenge->tag,
              challenge->request_signatures[counter]));
    TRY(rpmc_receive(chip, reply, sizeof reply));
    TRY(rpmc_status_result(reply[0], RPMC_REQUEST_COUNTER));
    if (!rpmc_equal(reply + REPLY_TAG, challenge->tag, RPMC_TAG_SIZE))
        return RPMC_E_FORGED_REPLY;
    evidence->values[counter] = get_be32(reply + REPLY_VALUE);
    memcpy(evidence->signatures[counter], reply + REPLY_SIGNATURE, RPMC_KEY_SIZE);
    return RPMC_OK;
}

enum rpmc_result rpmc_attest(const struct flashio_chip *chip,
                             const struct rpmc_challenge *challenge, struct rpmc_evidence *evidence)
{
    memset(evidence, 0, sizeof *evidence);
    if (!is_count(challenge->counters) || challenge->key_data == RPMC_CREDENTIAL_KEY_DATA)
        return RPMC_E_ARGUMENT;
    TRY(rpmc_check_counter(chip, challenge->counters - 1U));
    for (uint8_t i = 0; i < challenge->counters; i++) {
        enum rpmc_result result = ask(chip, challenge, i, evidence);
        for (unsigned attempt = 1;
             attempt < ATTEMPTS && (is_chip_status(result) || result == RPMC_E_FORGED_REPLY);
             attempt++)
            result = ask(chip, challenge, i, evidence);
        TRY(result);
    }
    evidence->counters = challenge->counters;
    return RPMC_OK;
}

static enum rpmc_result check_answer(const struct rpmc_evidence *evidence, const uint8_t *tag,
                                     const struct rpmc_target *target)
{
    uint8_t reply[RPMC_REPLY_SIZE] = {RPMC_STATUS_SUCCESS};
    memcpy(reply + REPLY_TAG, tag, RPMC_TAG_SIZE);
    put_be32(reply + REPLY_VALUE, evidence->values[target->counter]);
    memcpy(reply + REPLY_SIGNATURE, evidence->signatures[target->counter], RPMC_KEY_SIZE);
    enum rpmc_result result = rpmci_reply_signature(reply, target);
    return result == RPMC_E_FORGED_REPLY ? RPMC_E_BAD_EVIDENCE : result;
}

enum rpmc_result rpmc_evidence_verify(const struct rpmc_evidence *evidence,
                                      const struct rpmc_challenge *challenge,
                                      const struct rpmc_crypto *crypto,
                                      const struct rpmc_key *master_key,
                                      const struct rpmc_unit *unit, const uint32_t *minimums)
{
    if (!is_count(unit->counters))
        return RPMC_E_ARGUMENT;
    if (evidence->counters != unit->counters || challenge->key_data == RPMC_CREDENTIAL_KEY_DATA)
        return RPMC_E_BAD_EVIDENCE;
    for (uint8_t i = 0; i < unit->counters; i++) {
        struct verifier_key key;
        enum rpmc_result result = derive(&key, crypto, master_key, unit, i, challenge->key_data);
        if (result == RPMC_OK)
            result = check_answer(evidence, challenge->tag, &key.target);
        rpmc_wipe(&key, sizeof key);
        TRY(result);
    }
    for (uint8_t i = 0; minimums && i < unit->counters; i++)
        if (evidence->values[i] < minimums[i])
            return RPMC_E_ROLLBACK;
    return RPMC_OK;
}
