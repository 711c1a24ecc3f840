/* The key that rpmc works with: the device's credential, or a root key. */
#ifndef AGENT_AGENT_KEY_H
#define AGENT_AGENT_KEY_H

#include "common/cli/args.h"
#include "common/formats/credential.h"
#include "config.h"

extern const struct text_option root_key_option, key_data_option, credential_option;
#define KEY_OPTIONS &root_key_option.spec, &key_data_option.spec, &credential_option.spec

struct agent_key {
    bool is_credential;
    struct credential credential;
    uint8_t root_key[RPMC_KEY_SIZE];
    uint32_t key_data;
    bool has_random_key_data; /* drawn anew for each session */
};

bool agent_key_is_named(const struct args *args, const struct config *config);
struct result agent_key_load(struct agent_key *key, const struct args *args,
                             const struct config *config);

/* Opens a session, after comparing a credential's IDs with the chip's. It sends nothing. */
struct result agent_key_open(const struct agent_key *key, const struct flashio_chip *chip,
                             uint32_t counter, struct rpmc_session *session);

/* Gives the HMAC key for key data 0, of a counter on which a session has been opened. */
struct result agent_key_as_credential(const struct agent_key *key, uint32_t counter,
                                      uint8_t hmac_key[RPMC_KEY_SIZE]);

#endif
