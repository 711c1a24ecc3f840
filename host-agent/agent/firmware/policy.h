/* A component with its keys loaded: all that judging an image needs. */
#ifndef AGENT_POLICY_H
#define AGENT_POLICY_H

#include "component.h"
#include "identity.h"

#include <rpmc/openssl.h>

#define KEY_TYPES "Ed25519, ECDSA P-256 or P-384, or RSA-2048 or 3072"

/* Do not copy or move it: it holds pointers to its own members. */
struct policy {
    uint32_t counter;
    uint32_t max_step;
    struct rpmc_trust trust;
    struct identity identity;
    struct rpmc_public_key keys[MAX_LIST];
    uint32_t ceilings[MAX_LIST];
    uint8_t der[MAX_LIST][RPMC_MAX_PUBLIC_KEY];
};

struct result policy_load(struct policy *policy, const struct component *component);

/* Returns true, with a warning, if one commit may be too little to retire one of the keys. The
 * warning names no file, so any client of the service may see it. */
bool policy_has_wide_gap(const struct policy *policy, struct message *warning);

#endif
