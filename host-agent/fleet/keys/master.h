/* The master key, in a file or a token, and what is derived from it for the whole fleet. */
#ifndef FLEET_MASTER_H
#define FLEET_MASTER_H

#include "common/cli/args.h"
#include "fleet/ledger/record.h"

/* Any thread may use it. */
struct master {
    struct rpmc_crypto crypto; /* libsodium's, which also knows the token's handle */
    struct rpmc_key key;
    uint8_t bytes[RPMC_KEY_SIZE];
    uint8_t fingerprint[FINGERPRINT_SIZE];
    uint8_t ticket_key[RPMC_KEY_SIZE];
    uint8_t decoy_key[RPMC_KEY_SIZE];
};

/* Reads --master-key. `for_writing` refuses a file that looks like a mistake. Close the master
 * whatever the result. */
enum rpmc_result master_open(struct master **opened, const struct args *args, bool for_writing);
void master_close(struct master *master);

/* Refuses a unit that was provisioned under another master key. */
enum rpmc_result master_check_record(const struct master *master, const struct record *record);

/* Fails if a token has stopped working. */
enum rpmc_result master_check_alive(const struct master *master);

#endif
