/* A device's credential: the HMAC key of each of its counters, and which chip they are for. */
#ifndef COMMON_CREDENTIAL_H
#define COMMON_CREDENTIAL_H

#include "json.h"

#include <rpmc/provision.h>

/* In bytes of UTF-8. */
#define MAX_SERIAL 64

struct credential {
    char serial[MAX_SERIAL + 1];
    struct rpmc_unit unit; /* without opcodes */
    uint8_t hmac_keys[RPMC_MAX_COUNTERS][RPMC_KEY_SIZE];
};

struct result credential_parse(const json_t *document, const char *name,
                               struct credential *credential);
struct result credential_read(const char *path, struct credential *credential);

/* The same, and gives the document too. Release that whatever the result. */
struct result credential_read_document(const char *path, json_t **document,
                                       struct credential *credential);

/* Writes and commits. */
struct result credential_write(struct output *output, const char *serial,
                               const struct rpmc_provision *provision);

/* Compares IDs. A chip does not know an assigned ID, so there only a signed read can tell. */
bool credential_is_for(const struct credential *credential, const struct flashio_chip *chip);

#endif
