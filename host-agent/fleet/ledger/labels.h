/* Giving a unit another serial. import.c says how that reaches other ledgers. */
#ifndef FLEET_LABELS_H
#define FLEET_LABELS_H

#include "ledger.h"

struct relabelling {
    const char *from;
    const char *to;
    struct unit_record chip;
    bool is_done; /* the chip has gone from the one serial to the other already */
};

/* Sets `chip` and `is_done`, or says why the unit cannot be relabelled. It changes nothing. */
struct result ledger_plan_relabel(struct ledger *ledger, struct relabelling *plan);

/* Carries out a plan, unless the serial has gone to another chip since. It sets `is_done` only if
 * another caller was quicker. */
struct result ledger_relabel(struct ledger *ledger, struct relabelling *plan);

/* The failure for a serial that has no chip. If one was relabelled, it names the new serial. */
struct result ledger_explain_absence(struct ledger *ledger, const char *serial);

#endif
