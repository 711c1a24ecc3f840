/* The two documents of an attestation. Each carries the unit's serial and the verifier's ticket,
 * which the device passes back untouched. */
#ifndef COMMON_ATTESTATION_H
#define COMMON_ATTESTATION_H

#include "json.h"

#include <rpmc/attest.h>

/* In characters. */
#define MAX_TICKET 1024

/* The strings belong to the document that they were read from. */
struct envelope {
    const char *serial;
    const char *ticket;
};

json_t *challenge_to_json(const struct envelope *envelope, const struct rpmc_challenge *challenge,
                          int64_t expires_at);
struct result challenge_from_json(const json_t *document, struct envelope *envelope,
                                  struct rpmc_challenge *challenge);

json_t *evidence_to_json(const struct envelope *envelope, const struct rpmc_evidence *evidence);
struct result evidence_from_json(const json_t *document, struct envelope *envelope,
                                 struct rpmc_evidence *evidence);

#endif
