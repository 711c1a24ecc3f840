/* Looking units up, and taking them from started to finished to retired. */
#ifndef FLEET_UNITS_H
#define FLEET_UNITS_H

#include "ledger.h"

/* These set `record->found`. A serial stands for the chip that holds it or, if none does, for the
 * one that was last started or retired. `now` is NULL, or gets the time by the ledger's clock,
 * which all stations and verifiers share. */
struct result ledger_find(struct ledger *ledger, const char *serial, struct unit_record *record,
                          int64_t *now);
struct result ledger_find_chip(struct ledger *ledger, const struct rpmc_unit *unit,
                               struct unit_record *record);

/* The failure for a serial that is not there. */
struct result no_such_unit(const char *serial);

/* Visits what ledger_find would give for each serial, in the order of their bytes. */
typedef struct result record_function(void *context, const struct unit_record *record);
struct result ledger_each(struct ledger *ledger, record_function *function, void *context);

/* These visit the assigned IDs that have the JEDEC ID and master key of `like`. The first takes
 * those of its serial. The second takes all unfinished ones, then the latest RECENT_CHIPS
 * others. */
#define RECENT_CHIPS "1000"
struct result ledger_each_of_serial(struct ledger *ledger, const struct unit_record *like,
                                    record_function *function, void *context);
struct result ledger_each_stray(struct ledger *ledger, const struct unit_record *like,
                                record_function *function, void *context);

/* Records the intent to provision, unless the serial is held or the chip is already there. An
 * unfinished assigned ID moves to this serial. Look it up afterwards to learn who won a race. */
struct result ledger_claim(struct ledger *ledger, const struct unit_record *record);

/* Marks a claimed unit as finished, with its starting values. `deliver` is called while the serial
 * is locked, perhaps more than once, and the change is committed only if it succeeds. */
typedef struct result deliver_function(void *context);
struct result ledger_finish(struct ledger *ledger, const struct unit_record *record,
                            deliver_function *deliver, void *context);

/* Retires the chip of `record` for good. If that is an unfinished assigned ID, so are the serial's
 * other such starts, since any of them may be on the board. */
struct result ledger_retire(struct ledger *ledger, const struct unit_record *record,
                            const char *reason);

#endif
