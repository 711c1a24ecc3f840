/* Master keys, in files or tokens, and what is derived from each for all its units. */
#ifndef FLEET_MASTER_H
#define FLEET_MASTER_H

#include "common/cli/args.h"
#include "fleet/ledger/unit_record.h"
#include "pkcs11.h"

extern const struct list_option master_key_option;
extern const struct text_option pin_file_option;
extern const struct flag_option force_option;

/* Any thread may use it. */
struct master {
    struct rpmc_key key;
    uint8_t bytes[RPMC_KEY_SIZE];
    uint8_t fingerprint[FINGERPRINT_SIZE];
    uint8_t ticket_key[RPMC_KEY_SIZE];
    uint8_t decoy_key[RPMC_KEY_SIZE];
};

/* Reads the one --master-key of a station, and refuses a file that looks like a mistake. Close the
 * master whatever the result. */
struct result master_open(struct master **opened, const struct args *args, uint32_t wait_seconds);
void master_close(struct master *master);

/* libsodium's back end, which also signs with a master key in a token. If the token fails,
 * `failure` says why. */
struct rpmc_crypto master_crypto(struct result *failure);

/* Its fingerprint. */
struct hex master_name(const struct master *master);

/* Refuses a unit that was provisioned under another master key. */
struct result master_check_record(const struct master *master, const struct unit_record *record);

/* A verifier's master keys. Start from {0}. */
struct keyring {
    size_t count;
    struct master *masters[MAX_ARGUMENTS];
};

/* Reads every --master-key. Close the ring whatever the result. */
struct result keyring_open(struct keyring *ring, const struct args *args,
                           const struct pkcs11_options *options);
void keyring_close(struct keyring *ring);

/* Returns the unit's master key. For an unknown unit or key it returns a stand-in, which is the
 * same on every verifier that has these keys, in whatever order. */
const struct master *keyring_pick(const struct keyring *ring, const struct unit_record *record);

/* Fails if a token has stopped working. */
struct result keyring_check_alive(const struct keyring *ring);

#endif
