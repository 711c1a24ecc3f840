/* What the checks of the selftest are made of. Sessions are of no use here: they repeat whatever
 * fails, which would hide a fault and spend increments. */
#ifndef RPMC_SELFTEST_RIG_H
#define RPMC_SELFTEST_RIG_H

#include "internal.h"

#include <rpmc/selftest.h>

/* A counter under test. Its keys come from the temporary key, so they are no secret. */
struct subject {
    struct rpmc_tested_counter *record;
    struct rpmc_target target;
    uint32_t key_data;
    uint8_t hmac_key[RPMC_KEY_SIZE];
};

struct rig {
    const struct flashio_chip *chip;
    const struct rpmc_crypto *crypto;
    struct rpmc_selftest *report;
    struct subject first;
    struct subject second;
    bool has_permanent_key;
    struct rpmc_frame frame;        /* the next one to send, or the last one sent */
    uint8_t tag[RPMC_TAG_SIZE];     /* of the last request */
    uint8_t reply[RPMC_REPLY_SIZE]; /* to the last frame; it starts with the extended status */
};

/* selftest_rig.c. None of these takes the chip's status for a failure: that is left in `reply`. */

/* A check that has failed once stays failed. */
void rpmci_judge(struct rig *rig, enum rpmc_check check, bool passed);
/* The same, for a check without which the run cannot go on: it then gives RPMC_E_SELFTEST. */
enum rpmc_result rpmci_require(struct rig *rig, enum rpmc_check check, bool passed);

/* Returns 0 on a bus without a clock. */
uint32_t rpmci_now_us(const struct rig *rig);
void rpmci_note_time(const struct rig *rig, struct rpmc_timing *timing, uint32_t start_us);

/* Sends `frame`, and fetches the reply. */
enum rpmc_result rpmci_exchange(struct rig *rig);
/* The same for a good frame, which is timed. */
enum rpmc_result rpmci_timed_exchange(struct rig *rig);
bool rpmci_chip_agreed(const struct rig *rig);

/* Gives the subject the HMAC key for `key_data`, without telling the chip. */
enum rpmc_result rpmci_choose_key(struct subject *subject, uint32_t key_data);
/* Sends the subject's HMAC key to the chip. */
enum rpmc_result rpmci_set_key(struct rig *rig, const struct subject *subject);
/* Builds a request with a new tag. */
enum rpmc_result rpmci_build_request(struct rig *rig, const struct rpmc_target *target);
/* Whether the last request got an answer that is signed and fresh. */
enum rpmc_result rpmci_is_answered(const struct rig *rig, const struct rpmc_target *target,
                                   bool *is_answered);
/* Sends one request, with whatever HMAC key the chip has. */
enum rpmc_result rpmci_ask(struct rig *rig, const struct rpmc_target *target, bool *is_answered);
/* Sets the key, and reads the counter into its record. Each miss fails the check of steady reads,
 * and too many in a row end the run. */
enum rpmc_result rpmci_read(struct rig *rig, const struct subject *subject);

/* selftest_refusals.c. Each sends one kind of bad frame, or several. */
enum rpmc_result rpmci_try_forged_root_key(struct rig *rig);
enum rpmc_result rpmci_try_missing_hmac_key(struct rig *rig, const struct subject *subject);
enum rpmc_result rpmci_try_bad_requests(struct rig *rig);
enum rpmc_result rpmci_try_bad_increments(struct rig *rig);

/* selftest_observations.c */
/* Sends `frame` as rpmci_exchange does, and looks at the chip while it is at work. */
enum rpmc_result rpmci_watch_exchange(struct rig *rig);
enum rpmc_result rpmci_observe_hmac_keys(struct rig *rig);
enum rpmc_result rpmci_time_round_trip(struct rig *rig);

#endif
