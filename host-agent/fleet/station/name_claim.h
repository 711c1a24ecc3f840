/* On exFAT, a1.json and A1.json are one file. Boards that are provisioned side by side would each
 * find the name free, and all but one would be keyed with no place for their credential. */
#ifndef FLEET_NAME_CLAIM_H
#define FLEET_NAME_CLAIM_H

#include "common/io/file.h"

/* Start from {0}. */
struct name_claim {
    bool is_open;
    int directory;
};

/* Where letter case does not count, fails if another thread or process of this host has claimed the
 * name of `output`, which is open. Release `claim` whatever the result. */
struct result name_claim_take(struct name_claim *claim, const struct output *output);

void name_claim_release(struct name_claim *claim);

#endif
