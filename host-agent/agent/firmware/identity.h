/* Vendor and class identifiers, as imgtool makes them. */
#ifndef AGENT_IDENTITY_H
#define AGENT_IDENTITY_H

#include "common/base/result.h"

#include <rpmc/image.h>

/* The pointers are NULL or point into the struct itself, so do not copy or move it. */
struct identity {
    const uint8_t *vendor_id;
    const uint8_t *class_id;
    uint8_t vendor[RPMC_UUID_SIZE];
    uint8_t class[RPMC_UUID_SIZE];
};

/* Each is NULL, a UUID, or a name: a DNS name for the vendor, and one under it for the class. */
struct result identity_parse(struct identity *identity, const char *vendor, const char *class);

#endif
