/* What a verifier writes when it accepts evidence. */
#ifndef FLEET_ATTESTATIONS_H
#define FLEET_ATTESTATIONS_H

#include "ledger.h"

/* What the ledger keeps of one piece of evidence that has passed every check. */
struct acceptance {
    struct hex chip_id;
    uint8_t tag[RPMC_TAG_SIZE]; /* of its challenge */
    int64_t expires_at;
    uint8_t counters;
    uint32_t values[RPMC_MAX_COUNTERS];
};

/* Spends the challenge and raises the chip's attested values, both or neither. Returns
 * RPMC_E_STALE_CHALLENGE if it has expired or is spent, and RPMC_E_RETIRED if the chip now is. */
struct result ledger_accept(struct ledger *ledger, const struct acceptance *acceptance);

/* What became of an acceptance in a commit that it shared with others. */
enum share_outcome {
    SHARE_LEFT_OUT, /* nothing was written; ledger_accept will do it, or say why not */
    SHARE_ACCEPTED,
    SHARE_STALE,
    SHARE_FAILED, /* the commit itself failed, so it may or may not be written */
};

struct share {
    const struct acceptance *acceptance;
    enum share_outcome outcome;
};

/* Does the work of ledger_accept for many at once, with one sync of the disk, and sets each
 * outcome whatever the result. What one of them cannot do never fails another. */
struct result ledger_accept_together(struct ledger *ledger, struct share *shares, size_t count);

/* Fails if ledger_accept could not write now. It commits a write that leaves the tables
 * unchanged. */
struct result ledger_check_writable(struct ledger *ledger);

#endif
