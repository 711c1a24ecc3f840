#include "internal.h"

#define HEADER 4U
#define TRUNCATED_SIGNATURE 28U

static const uint8_t payload_sizes[] = {RPMC_KEY_SIZE, 4, 4, RPMC_TAG_SIZE};

enum rpmc_result rpmc_derive_hmac_key(const struct rpmc_crypto *crypto,
                                      const struct rpmc_key *root_key, uint32_t key_data,
                                      uint8_t hmac_key[RPMC_KEY_SIZE])
{
    uint8_t message[4];
    put_be32(message, key_data);
    return rpmci_hmac(crypto, root_key, message, sizeof message, hmac_key);
}

uint8_t *rpmci_frame_start(struct rpmc_frame *frame, uint8_t op1, enum rpmc_command command,
                           uint8_t counter, const uint8_t *payload)
{
    size_t size = payload_sizes[command];
    frame->bytes[0] = op1;
    frame->bytes[1] = (uint8_t)command;
    frame->bytes[2] = counter;
    frame->bytes[3] = 0;
    memcpy(frame->bytes + HEADER, payload, size);
    frame->size = command == RPMC_WRITE_ROOT_KEY ? RPMC_MAX_FRAME : HEADER + size + RPMC_KEY_SIZE;
    return frame->bytes + HEADER + size;
}

static enum rpmc_result build(struct rpmc_frame *frame, const struct rpmc_target *target,
                              enum rpmc_command command, const uint8_t *payload)
{
    uint8_t *signature = rpmci_frame_start(frame, target->op1, command, target->counter, payload);
    return rpmci_hmac(target->crypto, &target->hmac_key, frame->bytes, frame->size - RPMC_KEY_SIZE,
                      signature);
}

static enum rpmc_result build_with_number(struct rpmc_frame *frame,
                                          const struct rpmc_target *target, uint32_t number,
                                          enum rpmc_command command)
{
    uint8_t payload[4];
    put_be32(payload, number);
    return build(frame, target, command, payload);
}

enum rpmc_result rpmc_frame_write_root_key(struct rpmc_frame *frame,
                                           const struct rpmc_target *target,
                                           const uint8_t root_key[RPMC_KEY_SIZE])
{
    uint8_t mac[RPMC_KEY_SIZE] = {0};
    struct rpmc_key key = key_from(root_key);
    uint8_t *signature =
        rpmci_frame_start(frame, target->op1, RPMC_WRITE_ROOT_KEY, target->counter, root_key);
    enum rpmc_result result = rpmci_hmac(target->crypto, &key, frame->bytes, HEADER, mac);
    memcpy(signature, mac + sizeof mac - TRUNCATED_SIGNATURE, TRUNCATED_SIGNATURE);
    rpmc_wipe(mac, sizeof mac);
    return result;
}

enum rpmc_result rpmc_frame_update_hmac_key(struct rpmc_frame *frame,
                                            const struct rpmc_target *target, uint32_t key_data)
{
    return build_with_number(frame, target, key_data, RPMC_UPDATE_HMAC_KEY);
}

enum rpmc_result rpmc_frame_increment(struct rpmc_frame *frame, const struct rpmc_target *target,
                                      uint32_t value)
{
    return build_with_number(frame, target, value, RPMC_INCREMENT_COUNTER);
}

enum rpmc_result rpmc_frame_request(struct rpmc_frame *frame, const struct rpmc_target *target,
                                    const uint8_t tag[RPMC_TAG_SIZE])
{
    return build(frame, target, RPMC_REQUEST_COUNTER, tag);
}

enum rpmc_result rpmc_frame_check(const struct rpmc_frame *frame, const struct rpmc_target *target)
{
    struct rpmc_frame expected;
    if (frame->size < HEADER || frame->bytes[1] > RPMC_REQUEST_COUNTER)
        return RPMC_E_WRONG_KEY;
    enum rpmc_command command = (enum rpmc_command)frame->bytes[1];
    enum rpmc_result result =
        command == RPMC_WRITE_ROOT_KEY
            ? rpmc_frame_write_root_key(&expected, target, frame->bytes + HEADER)
            : build(&expected, target, command, frame->bytes + HEADER);
    if (result == RPMC_OK &&
        (expected.size != frame->size || !rpmc_equal(expected.bytes, frame->bytes, frame->size)))
        result = RPMC_E_WRONG_KEY;
    rpmc_wipe(&expected, sizeof expected);
    return result;
}

enum rpmc_result rpmci_reply_signature(const uint8_t reply[RPMC_REPLY_SIZE],
                                       const struct rpmc_target *target)
{
    uint8_t expected[RPMC_KEY_SIZE];
    enum rpmc_result result = rpmci_hmac(target->crypto, &target->hmac_key, reply + REPLY_TAG,
                                         REPLY_SIGNATURE - REPLY_TAG, expected);
    if (result == RPMC_OK && !rpmc_equal(expected, reply + REPLY_SIGNATURE, sizeof expected))
        result = RPMC_E_FORGED_REPLY;
    rpmc_wipe(expected, sizeof expected); /* it would make the forgery good */
    return result;
}

enum rpmc_result rpmc_reply_check(const uint8_t reply[RPMC_REPLY_SIZE],
                                  const struct rpmc_target *target,
                                  const uint8_t tag[RPMC_TAG_SIZE], uint32_t *value)
{
    TRY(rpmc_status_result(reply[0], RPMC_REQUEST_COUNTER));
    TRY(rpmci_reply_signature(reply, target));
    if (!rpmc_equal(reply + REPLY_TAG, tag, RPMC_TAG_SIZE))
        return RPMC_E_FORGED_REPLY;
    *value = get_be32(reply + REPLY_VALUE);
    return RPMC_OK;
}

enum rpmc_result rpmc_status_result(uint8_t status, enum rpmc_command command)
{
    if (status == RPMC_STATUS_SUCCESS)
        return RPMC_OK;
    if (status & RPMC_STATUS_SUCCESS)
        return RPMC_E_BAD_STATUS;
    if (status & RPMC_STATUS_BUSY)
        return RPMC_E_STILL_BUSY;
    if (status & RPMC_STATUS_FATAL)
        return RPMC_E_FATAL;
    if (status & RPMC_STATUS_ROOT_KEY)
        return command == RPMC_WRITE_ROOT_KEY ? RPMC_E_ROOT_KEY_REFUSED : RPMC_E_NOT_PROVISIONED;
    if (status & RPMC_STATUS_NO_HMAC_KEY)
        return RPMC_E_NO_HMAC_KEY;
    if (status & RPMC_STATUS_SIGNATURE)
        return RPMC_E_WRONG_KEY;
    if (status & RPMC_STATUS_COUNTER_MISMATCH)
        return RPMC_E_COUNTER_MISMATCH;
    return status ? RPMC_E_BAD_STATUS : RPMC_E_POWER_ON;
}
