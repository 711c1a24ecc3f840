#include "selftest_rig.h"

void rpmci_judge(struct rig *rig, enum rpmc_check check, bool passed)
{
    struct rpmc_check_result *result = &rig->report->checks[check];
    if (result->verdict != RPMC_CHECK_FAILED)
        result->verdict = passed ? RPMC_CHECK_PASSED : RPMC_CHECK_FAILED;
}

enum rpmc_result rpmci_require(struct rig *rig, enum rpmc_check check, bool passed)
{
    rpmci_judge(rig, check, passed);
    return passed ? RPMC_OK : RPMC_E_SELFTEST;
}

uint32_t rpmci_now_us(const struct rig *rig)
{
    const struct flashio_bus *bus = rig->chip->bus;
    return bus->now_us ? bus->now_us(bus->context) : 0;
}

void rpmci_note_time(const struct rig *rig, struct rpmc_timing *timing, uint32_t start_us)
{
    uint32_t elapsed_us = rpmci_now_us(rig) - start_us;
    if (!rig->chip->bus->now_us)
        return;
    if (timing->count == 0 || elapsed_us < timing->fastest_us)
        timing->fastest_us = elapsed_us;
    if (elapsed_us > timing->slowest_us)
        timing->slowest_us = elapsed_us;
    timing->count++;
}

static enum rpmc_result exchange(struct rig *rig, struct rpmc_timing *timing)
{
    uint32_t start_us = rpmci_now_us(rig);
    rig->report->increments_sent += rig->frame.bytes[1] == RPMC_INCREMENT_COUNTER;
    enum rpmc_result result = rpmc_send(rig->chip, &rig->frame);
    if (result != RPMC_OK && !is_chip_status(result))
        return result;
    if (result == RPMC_OK && timing)
        rpmci_note_time(rig, timing, start_us);
    return rpmc_receive(rig->chip, rig->reply, sizeof rig->reply);
}

enum rpmc_result rpmci_exchange(struct rig *rig)
{
    return exchange(rig, NULL);
}

enum rpmc_result rpmci_timed_exchange(struct rig *rig)
{
    return exchange(rig, &rig->report->timings[rig->frame.bytes[1]]);
}

bool rpmci_chip_agreed(const struct rig *rig)
{
    return rig->reply[0] == RPMC_STATUS_SUCCESS;
}

enum rpmc_result rpmci_choose_key(struct subject *subject, uint32_t key_data)
{
    struct rpmc_key root_key = key_from(rpmc_temporary_key());
    subject->key_data = key_data;
    subject->target.hmac_key = key_from(subject->hmac_key);
    return rpmc_derive_hmac_key(subject->target.crypto, &root_key, key_data, subject->hmac_key);
}

enum rpmc_result rpmci_set_key(struct rig *rig, const struct subject *subject)
{
    TRY(rpmc_frame_update_hmac_key(&rig->frame, &subject->target, subject->key_data));
    return rpmci_timed_exchange(rig);
}

enum rpmc_result rpmci_build_request(struct rig *rig, const struct rpmc_target *target)
{
    TRY(rig->crypto->random(rig->crypto->context, rig->tag, sizeof rig->tag));
    return rpmc_frame_request(&rig->frame, target, rig->tag);
}

enum rpmc_result rpmci_is_answered(const struct rig *rig, const struct rpmc_target *target,
                                   bool *is_answered)
{
    enum rpmc_result result = rpmci_reply_signature(rig->reply, target);
    *is_answered =
        result == RPMC_OK && memcmp(rig->reply + REPLY_TAG, rig->tag, sizeof rig->tag) == 0;
    return result == RPMC_E_FORGED_REPLY ? RPMC_OK : result;
}

enum rpmc_result rpmci_ask(struct rig *rig, const struct rpmc_target *target, bool *is_answered)
{
    TRY(rpmci_build_request(rig, target));
    TRY(rpmci_timed_exchange(rig));
    return rpmci_is_answered(rig, target, is_answered);
}

enum rpmc_result rpmci_read(struct rig *rig, const struct subject *subject)
{
    struct rpmc_tested_counter *record = subject->record;
    for (unsigned attempt = 0; attempt < ATTEMPTS; attempt++) {
        bool is_answered = false;
        TRY(rpmci_set_key(rig, subject));
        TRY(rpmci_ask(rig, &subject->target, &is_answered));
        rig->report->reads++;
        if (is_answered && rpmci_chip_agreed(rig)) {
            record->last_value = get_be32(rig->reply + REPLY_VALUE);
            if (!record->was_read)
                record->first_value = record->last_value;
            record->was_read = true;
            return RPMC_OK;
        }
        rig->report->failed_reads++;
        rpmci_judge(rig, RPMC_CHECK_STEADY_READS, false);
    }
    return RPMC_E_SELFTEST;
}
