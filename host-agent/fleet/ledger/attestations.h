/* What a verifier writes when it accepts evidence. */
#ifndef FLEET_ATTESTATIONS_H
#define FLEET_ATTESTATIONS_H

#include "ledger.h"

/* Spends a challenge and raises the chip's attested values to `values`, both or neither. Returns
 * RPMC_E_STALE_CHALLENGE if it has expired or is spent, and RPMC_E_RETIRED if the chip now is. */
struct result ledger_accept(struct ledger *ledger, const struct unit_record *record,
                            const uint8_t tag[RPMC_TAG_SIZE], int64_t expires_at,
                            const uint32_t *values);

/* Fails if ledger_accept could not write now. It commits a write that leaves the tables
 * unchanged. */
struct result ledger_check_writable(struct ledger *ledger);

#endif
