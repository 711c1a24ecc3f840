/* Who did what to a unit, and when. Events are only ever added. */
#ifndef FLEET_HISTORY_H
#define FLEET_HISTORY_H

#include "ledger.h"

#define EVENT_STARTED "started"
#define EVENT_MOVED "moved"
#define EVENT_FINISHED "finished"
#define EVENT_REISSUED "reissued"
#define EVENT_ROLLBACK "rollback"
#define EVENT_RETIRED "retired"
#define EVENT_RELABELLED "relabelled" /* under the new serial; its detail is the old one */
#define EVENT_VACATED "vacated"       /* the reverse, at the same moment */
/* The SQL in import/ also writes "imported" and "abandoned". */

/* Its strings are valid only until the event_function returns. */
struct event {
    int64_t at;
    const char *kind;
    const char *unique_id;
    const char *station;
    const char *user;   /* empty if it is not known */
    const char *detail; /* may be empty */
};

/* Only within one of this folder's transactions. */
struct result history_add(struct ledger *ledger, const struct unit_record *record, const char *kind,
                          const char *detail);

/* Records that a finished unit's credential is about to be written again. */
struct result history_add_reissue(struct ledger *ledger, const struct unit_record *record);

/* Marks a chip as suspect and records why, unless it has that event already, or MAX_FALLS. */
#define MAX_FALLS 8
struct result history_add_fall(struct ledger *ledger, const struct unit_record *record,
                               const char *detail);

/* Visits the events of all chips that the serial has had, oldest first. Those that have it
 * now bring their events under other serials along. */
typedef struct result event_function(void *context, const struct event *event);
struct result history_each(struct ledger *ledger, const char *serial, event_function *function,
                           void *context);

#endif
