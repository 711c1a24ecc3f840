/* The order of the selftest, and the checks on what a chip must do. */
#include "selftest_rig.h"

/* Three good increments and four bad ones are sent. This leaves room for all to be obeyed. */
#define HEADROOM 16U

#define STEADY_READS 256U

/* Over a slow link fewer reads are made, so that the whole test ends within a minute. */
#define STEADY_LIMIT_US 20000000U

/* Whether the chip answered in a way that it must not, as opposed to a failure of the bus. */
static bool is_misbehaviour(enum rpmc_result result)
{
    return is_chip_status(result) || result == RPMC_E_FORGED_REPLY ||
           result == RPMC_E_NOT_CONFIRMED;
}

/* The subjects get different HMAC keys, though they have the same root key. */
static enum rpmc_result enlist(struct rig *rig, unsigned index, unsigned counter, bool is_blank)
{
    struct subject *subject = index == 0 ? &rig->first : &rig->second;
    subject->record = &rig->report->counters[index];
    subject->record->number = (uint8_t)counter;
    subject->record->was_blank = is_blank;
    subject->target = (struct rpmc_target){
        .crypto = rig->crypto, .op1 = rig->chip->rpmc.op1, .counter = (uint8_t)counter};
    return rpmci_choose_key(subject, index + 1);
}

/* The highest free counters are taken, since products use the lowest first. */
static enum rpmc_result choose_counters(struct rig *rig)
{
    unsigned chosen = 0;
    for (unsigned counter = rig->chip->rpmc.counters; counter-- > 0;) {
        enum rpmc_key_state state = RPMC_KEY_FOREIGN;
        enum rpmc_result result = rpmc_key_query(rig->chip, rig->crypto, counter, NULL, &state);
        if (is_misbehaviour(result))
            return rpmci_require(rig, RPMC_CHECK_KEY_STATES, false);
        TRY(result);
        if (state == RPMC_KEY_FOREIGN)
            rig->has_permanent_key = true;
        else if (chosen < RPMC_SELFTEST_COUNTERS)
            TRY(enlist(rig, chosen++, counter, state == RPMC_KEY_BLANK));
    }
    rpmci_judge(rig, RPMC_CHECK_KEY_STATES, true);
    return chosen == RPMC_SELFTEST_COUNTERS ? RPMC_OK : RPMC_E_WRONG_KEY;
}

/* The request in between finds the counter with a root key, and as yet no HMAC key. */
static enum rpmc_result give_temporary_key(struct rig *rig, const struct subject *subject)
{
    if (subject->record->was_blank) {
        TRY(rpmc_frame_write_root_key(&rig->frame, &subject->target, rpmc_temporary_key()));
        TRY(rpmci_timed_exchange(rig));
        TRY(rpmci_try_missing_hmac_key(rig, subject));
    }
    TRY(rpmci_set_key(rig, subject));
    return rpmci_require(rig, RPMC_CHECK_TEMPORARY_KEY, rpmci_chip_agreed(rig));
}

/* One good reply of several will do: a bus that loses some fails the check of steady reads. The
 * first reply says nothing about freshness, since a chip may go on repeating that one. */
static enum rpmc_result check_replies(struct rig *rig)
{
    bool any_is_signed = false;
    bool any_is_fresh = false;
    for (unsigned i = 0; i < ATTEMPTS; i++) {
        bool is_answered = false;
        TRY(rpmci_ask(rig, &rig->first.target, &is_answered));
        enum rpmc_result signature = rpmci_reply_signature(rig->reply, &rig->first.target);
        if (signature != RPMC_E_FORGED_REPLY)
            TRY(signature);
        any_is_signed |= signature == RPMC_OK;
        any_is_fresh |= is_answered && i > 0;
    }
    TRY(rpmci_require(rig, RPMC_CHECK_SIGNED_REPLIES, any_is_signed));
    return rpmci_require(rig, RPMC_CHECK_FRESH_REPLIES, any_is_fresh);
}

/* A chip that keeps the temporary key for good can never be provisioned. That is found out on the
 * first counter, before the second has a key. Being the longest command, it is also the one in
 * which a busy chip can best be watched. */
static enum rpmc_result check_key_replaceable(struct rig *rig)
{
    TRY(rpmc_frame_write_root_key(&rig->frame, &rig->first.target, rpmc_temporary_key()));
    TRY(rpmci_watch_exchange(rig));
    TRY(rpmci_require(rig, RPMC_CHECK_KEY_REPLACEABLE, rpmci_chip_agreed(rig)));
    return rpmci_try_missing_hmac_key(rig, &rig->first);
}

static enum rpmc_result read_both(struct rig *rig)
{
    TRY(rpmci_read(rig, &rig->first));
    return rpmci_read(rig, &rig->second);
}

static enum rpmc_result prepare_counters(struct rig *rig)
{
    TRY(choose_counters(rig));
    TRY(rpmci_try_forged_root_key(rig));
    TRY(give_temporary_key(rig, &rig->first));
    TRY(check_replies(rig));
    TRY(rpmci_read(rig, &rig->first));
    TRY(check_key_replaceable(rig));
    TRY(give_temporary_key(rig, &rig->second));
    return read_both(rig);
}

static enum rpmc_result check_increment(struct rig *rig, const struct subject *subject,
                                        const struct subject *other)
{
    uint32_t before = subject->record->last_value;
    uint32_t other_before = other->record->last_value;
    TRY(rpmci_set_key(rig, subject));
    TRY(rpmc_frame_increment(&rig->frame, &subject->target, before));
    TRY(rpmci_timed_exchange(rig));
    TRY(read_both(rig));
    rpmci_judge(rig, RPMC_CHECK_INCREMENTS, subject->record->last_value == before + 1);
    rpmci_judge(rig, RPMC_CHECK_SEPARATE_VALUES, other->record->last_value == other_before);
    return RPMC_OK;
}

static enum rpmc_result check_increments(struct rig *rig)
{
    if (rig->first.record->last_value > UINT32_MAX - HEADROOM ||
        rig->second.record->last_value > UINT32_MAX - HEADROOM)
        return RPMC_E_EXHAUSTED;
    TRY(check_increment(rig, &rig->first, &rig->second));
    TRY(check_increment(rig, &rig->second, &rig->first));
    TRY(check_increment(rig, &rig->first, &rig->second));
    return rpmci_try_bad_increments(rig);
}

static enum rpmc_result check_steady_reads(struct rig *rig)
{
    struct rpmc_selftest *report = rig->report;
    uint32_t start_us = rpmci_now_us(rig);
    TRY(rpmci_set_key(rig, &rig->first));
    for (unsigned i = 0; i < STEADY_READS && rpmci_now_us(rig) - start_us < STEADY_LIMIT_US; i++) {
        bool is_answered = false;
        TRY(rpmci_ask(rig, &rig->first.target, &is_answered));
        report->reads++;
        if (!is_answered || !rpmci_chip_agreed(rig))
            report->failed_reads++;
        else if (get_be32(rig->reply + REPLY_VALUE) != rig->first.record->last_value)
            rpmci_judge(rig, RPMC_CHECK_VALUES_HOLD, false);
    }
    rpmci_judge(rig, RPMC_CHECK_STEADY_READS, report->failed_reads == 0);
    return RPMC_OK;
}

/* The values must outlast many reads, a failed update, new HMAC keys and, if harmless, a reset. */
static enum rpmc_result check_values_hold(struct rig *rig)
{
    TRY(read_both(rig));
    uint32_t first = rig->first.record->last_value;
    uint32_t second = rig->second.record->last_value;
    TRY(check_steady_reads(rig));
    TRY(rpmci_observe_hmac_keys(rig));
    TRY(rpmci_choose_key(&rig->first, rig->first.key_data + RPMC_SELFTEST_COUNTERS));
    TRY(rpmci_choose_key(&rig->second, rig->second.key_data + RPMC_SELFTEST_COUNTERS));
    TRY(read_both(rig));
    rpmci_judge(rig, RPMC_CHECK_VALUES_HOLD,
                rig->first.record->last_value == first && rig->second.record->last_value == second);
    return RPMC_OK;
}

static enum rpmc_result run(struct rig *rig)
{
    TRY(prepare_counters(rig));
    TRY(rpmci_time_round_trip(rig));
    TRY(rpmci_try_bad_requests(rig));
    TRY(check_increments(rig));
    return check_values_hold(rig);
}

enum rpmc_result rpmc_selftest_run(struct rpmc_selftest *report, const struct flashio_chip *chip,
                                   const struct rpmc_crypto *crypto)
{
    struct rig rig = {.chip = chip, .crypto = crypto, .report = report};
    memset(report, 0, sizeof *report);
    TRY(rpmc_check_counter(chip, 0));
    enum rpmc_result result = run(&rig);
    if (result != RPMC_OK && result != RPMC_E_EXHAUSTED)
        return result;
    for (unsigned check = 0; check < RPMC_CHECK_COUNT; check++)
        if (report->checks[check].verdict == RPMC_CHECK_FAILED)
            return RPMC_E_SELFTEST;
    return result;
}
