/* Bad frames. The status is not signed and the library does not rely on it, so a frame counts as
 * refused if it has no effect, whatever the status says. No frame here could harm a chip that obeys
 * it: the only root key is the temporary one, and only the two subjects are addressed. */
#include "selftest_rig.h"

#define HEADER_TYPE 1
#define HEADER_COUNTER 2

/* A chip that ignores its upper bits takes this for Request Counter, which changes nothing. */
#define UNKNOWN_COMMAND 0xffU

/* Key data that no subject has. */
#define OTHER_KEY_DATA 0x07e57000U

/* A counterfeit may compare only a part of a signature, so each is forged at either end. */
enum forgery {
    FIRST_BYTE,
    LAST_BYTE,
    FORGERIES,
};

static void forge(struct rpmc_frame *frame, unsigned forgery)
{
    size_t signature_size = frame->bytes[HEADER_TYPE] == RPMC_WRITE_ROOT_KEY ? 28 : RPMC_KEY_SIZE;
    frame->bytes[frame->size - (forgery == FIRST_BYTE ? signature_size : 1)] ^= 1;
}

/* Keeps the status for the report, and of several that are unexpected, the first. */
static enum rpmc_result send_bad(struct rig *rig, enum rpmc_check check, uint8_t expected_status)
{
    struct rpmc_check_result *result = &rig->report->checks[check];
    TRY(rpmci_exchange(rig));
    if (result->status == result->expected_status) {
        result->status = rig->reply[0];
        result->expected_status = expected_status;
    }
    return RPMC_OK;
}

/* A blank counter shows whether the key was taken. On any other only the status can tell, and the
 * frame before makes sure that a status of success is not an old one. */
enum rpmc_result rpmci_try_forged_root_key(struct rig *rig)
{
    const struct subject *subject = &rig->first;
    for (unsigned forgery = 0; forgery < FORGERIES; forgery++) {
        TRY(rpmc_frame_update_hmac_key(&rig->frame, &subject->target, subject->key_data));
        forge(&rig->frame, forgery);
        TRY(rpmci_exchange(rig));
        bool had_agreed = rpmci_chip_agreed(rig);
        TRY(rpmc_frame_write_root_key(&rig->frame, &subject->target, rpmc_temporary_key()));
        forge(&rig->frame, forgery);
        TRY(send_bad(rig, RPMC_CHECK_FORGED_ROOT_KEY, RPMC_STATUS_ROOT_KEY));
        bool was_taken = rpmci_chip_agreed(rig) && !had_agreed;
        if (subject->record->was_blank) {
            TRY(rpmci_set_key(rig, subject));
            was_taken = rpmci_chip_agreed(rig);
        }
        rpmci_judge(rig, RPMC_CHECK_FORGED_ROOT_KEY, !was_taken);
    }
    return RPMC_OK;
}

/* Sends a request that must get no answer. linux_mtd and relays refuse some frames themselves. */
static enum rpmc_result try_request(struct rig *rig, const struct subject *subject,
                                    enum rpmc_check check, uint8_t expected_status)
{
    bool is_answered = false;
    enum rpmc_result result = send_bad(rig, check, expected_status);
    if (result == RPMC_E_UNSUPPORTED &&
        (check == RPMC_CHECK_WRONG_SIZE || check == RPMC_CHECK_UNKNOWN_COMMAND)) {
        rig->report->checks[check].verdict = RPMC_CHECK_NOT_CARRIED;
        return RPMC_OK;
    }
    TRY(result);
    TRY(rpmci_is_answered(rig, &subject->target, &is_answered));
    bool has_tag = memcmp(rig->reply + REPLY_TAG, rig->tag, sizeof rig->tag) == 0;
    rpmci_judge(rig, check, !is_answered && !(has_tag && rpmci_chip_agreed(rig)));
    return RPMC_OK;
}

/* It is signed with zeros, which is what an empty key register is likely to hold. */
enum rpmc_result rpmci_try_missing_hmac_key(struct rig *rig, const struct subject *subject)
{
    static const uint8_t zeros[RPMC_KEY_SIZE] = {0};
    struct rpmc_target target = subject->target;
    target.hmac_key = key_from(zeros);
    TRY(rpmci_build_request(rig, &target));
    return try_request(rig, subject, RPMC_CHECK_MISSING_HMAC_KEY, RPMC_STATUS_NO_HMAC_KEY);
}

/* Here the status does count: it is the only way to learn that a counter has another root key. */
static enum rpmc_result try_forged_update(struct rig *rig, unsigned forgery)
{
    struct subject intruder = rig->first;
    bool is_answered = false;
    TRY(rpmci_set_key(rig, &rig->first));
    TRY(rpmci_choose_key(&intruder, OTHER_KEY_DATA));
    TRY(rpmc_frame_update_hmac_key(&rig->frame, &intruder.target, intruder.key_data));
    forge(&rig->frame, forgery);
    TRY(send_bad(rig, RPMC_CHECK_FORGED_UPDATE, RPMC_STATUS_SIGNATURE));
    bool says_so = rpmc_status_result(rig->reply[0], RPMC_UPDATE_HMAC_KEY) == RPMC_E_WRONG_KEY;
    TRY(rpmci_ask(rig, &intruder.target, &is_answered));
    rpmci_judge(rig, RPMC_CHECK_FORGED_UPDATE, says_so && !is_answered);
    return RPMC_OK;
}

/* A refusal may clear the HMAC key, so it is set again before each bad frame. */
static enum rpmc_result prepare_request(struct rig *rig)
{
    TRY(rpmci_set_key(rig, &rig->first));
    return rpmci_build_request(rig, &rig->first.target);
}

static enum rpmc_result try_forged_request(struct rig *rig, unsigned forgery)
{
    TRY(prepare_request(rig));
    forge(&rig->frame, forgery);
    return try_request(rig, &rig->first, RPMC_CHECK_FORGED_REQUEST, RPMC_STATUS_SIGNATURE);
}

static enum rpmc_result try_wrong_size(struct rig *rig, bool is_longer)
{
    TRY(prepare_request(rig));
    if (is_longer)
        rig->frame.bytes[rig->frame.size++] = 0;
    else
        rig->frame.size--;
    return try_request(rig, &rig->first, RPMC_CHECK_WRONG_SIZE, RPMC_STATUS_SIGNATURE);
}

/* The frame is signed again, so that the changed byte is all that is wrong with it. */
static enum rpmc_result try_header(struct rig *rig, enum rpmc_check check, size_t position,
                                   unsigned value)
{
    TRY(prepare_request(rig));
    size_t signed_size = rig->frame.size - RPMC_KEY_SIZE;
    rig->frame.bytes[position] = (uint8_t)value;
    TRY(rpmci_hmac(rig->crypto, &rig->first.target.hmac_key, rig->frame.bytes, signed_size,
                   rig->frame.bytes + signed_size));
    return try_request(rig, &rig->first, check, RPMC_STATUS_SIGNATURE);
}

static enum rpmc_result try_other_counters_key(struct rig *rig)
{
    struct subject intruder = rig->first;
    intruder.target.counter = rig->second.target.counter;
    TRY(rpmci_set_key(rig, &rig->second));
    TRY(rpmci_set_key(rig, &rig->first));
    TRY(rpmci_build_request(rig, &intruder.target));
    return try_request(rig, &intruder, RPMC_CHECK_SEPARATE_KEYS, RPMC_STATUS_SIGNATURE);
}

enum rpmc_result rpmci_try_bad_requests(struct rig *rig)
{
    for (unsigned forgery = 0; forgery < FORGERIES; forgery++) {
        TRY(try_forged_update(rig, forgery));
        TRY(try_forged_request(rig, forgery));
    }
    TRY(try_wrong_size(rig, false));
    TRY(try_wrong_size(rig, true));
    TRY(try_header(rig, RPMC_CHECK_UNKNOWN_COMMAND, HEADER_TYPE, UNKNOWN_COMMAND));
    /* A chip that ignores the upper bits of the address takes this for the subject. */
    TRY(try_header(rig, RPMC_CHECK_UNKNOWN_COUNTER, HEADER_COUNTER,
                   RPMC_MAX_COUNTERS + rig->first.target.counter));
    return try_other_counters_key(rig);
}

/* Sends the increment in `frame`. The read before it has set the HMAC key. */
static enum rpmc_result try_increment(struct rig *rig, enum rpmc_check check,
                                      uint8_t expected_status)
{
    uint32_t before = rig->first.record->last_value;
    TRY(send_bad(rig, check, expected_status));
    TRY(rpmci_read(rig, &rig->first));
    rpmci_judge(rig, check, rig->first.record->last_value == before);
    return RPMC_OK;
}

enum rpmc_result rpmci_try_bad_increments(struct rig *rig)
{
    const struct rpmc_target *target = &rig->first.target;
    const struct rpmc_tested_counter *record = rig->first.record;
    TRY(rpmci_read(rig, &rig->first));
    for (unsigned forgery = 0; forgery < FORGERIES; forgery++) {
        TRY(rpmc_frame_increment(&rig->frame, target, record->last_value));
        forge(&rig->frame, forgery);
        TRY(try_increment(rig, RPMC_CHECK_FORGED_INCREMENT, RPMC_STATUS_SIGNATURE));
    }
    TRY(rpmc_frame_increment(&rig->frame, target, record->last_value - 1));
    TRY(try_increment(rig, RPMC_CHECK_WRONG_VALUE, RPMC_STATUS_COUNTER_MISMATCH));
    TRY(rpmc_frame_increment(&rig->frame, target, record->last_value + 1));
    return try_increment(rig, RPMC_CHECK_WRONG_VALUE, RPMC_STATUS_COUNTER_MISMATCH);
}
