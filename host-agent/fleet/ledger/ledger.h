/* The record of units and of spent challenges. One thread at a time may use a ledger, and any
 * number of processes the database behind it. Whatever returns RPMC_OK is on disk. */
#ifndef FLEET_LEDGER_H
#define FLEET_LEDGER_H

#include "record.h"

struct ledger;

/* `location` is a path or a postgresql:// URL. Without `may_create`, a ledger is started only in a
 * database that exists and is empty. Close the ledger whatever the result. */
enum rpmc_result ledger_open(struct ledger **ledger, const char *location, bool may_create);
void ledger_close(struct ledger *ledger);

/* How many ledgers one process gains from having open at once. */
#define LEDGER_MAX_CONNECTIONS 4
unsigned ledger_useful_connections(const char *location);

/* The ledger's clock, which all stations and verifiers share. */
enum rpmc_result ledger_now(struct ledger *ledger, int64_t *now);

/* These set `record->found`. */
enum rpmc_result ledger_find(struct ledger *ledger, const char *serial, struct record *record);
enum rpmc_result ledger_find_chip(struct ledger *ledger, const struct rpmc_unit *unit,
                                  struct record *record);

/* Tells whether the ledger has units, and none of them has the master key of this fingerprint. */
enum rpmc_result ledger_lacks_key(struct ledger *ledger, const uint8_t *fingerprint, bool *lacks);

/* Records the intent to provision, unless the serial or the chip is already there. Look it up
 * afterwards to learn who won a race. */
enum rpmc_result ledger_claim(struct ledger *ledger, const struct record *record);

/* Marks a claimed unit as finished, with its starting values and station, unless it is. */
enum rpmc_result ledger_finish(struct ledger *ledger, const struct record *record);

/* Visits all units in the order of their serials' bytes. */
typedef enum rpmc_result record_function(void *context, const struct record *record);
enum rpmc_result ledger_each(struct ledger *ledger, record_function *visit, void *context);

/* Spends a challenge and raises the unit's attested values to `values`, both or neither. Returns
 * RPMC_E_STALE_CHALLENGE if it has expired or is spent. */
enum rpmc_result ledger_accept(struct ledger *ledger, const struct record *record,
                               const uint8_t tag[RPMC_TAG_SIZE], int64_t expires_at,
                               const uint32_t *values);

#endif
