/* What a verifier must remember of an open challenge, sealed so that the device can carry it.
 * An open challenge thus takes no storage, and asking for any number of them displaces none. */
#ifndef FLEET_TICKET_H
#define FLEET_TICKET_H

#include "common/formats/attestation.h"

#define MAX_NONCE 128

struct ticket {
    int64_t expires_at;
    uint32_t key_data;
    uint8_t tag[RPMC_TAG_SIZE];
    uint32_t known_values[RPMC_MAX_COUNTERS]; /* of the unit's counters when it was issued */
    char nonce[MAX_NONCE + 1];                /* empty if none */
};

void ticket_seal(char text[MAX_TICKET + 1], const struct ticket *ticket, const char *serial,
                 const uint8_t key[RPMC_KEY_SIZE]);

/* Returns RPMC_E_BAD_EVIDENCE unless it was sealed with this key for this serial. */
struct result ticket_open(struct ticket *ticket, const char *text, const char *serial,
                          const uint8_t key[RPMC_KEY_SIZE]);

#endif
