/* Finding out which unit a keyed chip is, when it has no unique ID to tell. */
#ifndef FLEET_RECOGNISE_H
#define FLEET_RECOGNISE_H

#include "fleet/keys/master.h"
#include "fleet/ledger/ledger.h"

struct stranger {
    const struct flashio_chip *chip;
    const struct master *master;
    struct rpmc_provision *provision; /* from rpmc_provision_assign */
};

/* Tries the IDs that the ledger has given out, those of `like->serial` first. If a signed read
 * proves one, the provision takes it. Otherwise the result is RPMC_E_WRONG_KEY. */
struct result recognise(const struct stranger *stranger, struct ledger *ledger,
                        const struct unit_record *like);

/* The same for one ID. */
struct result recognise_as(const struct stranger *stranger, const struct rpmc_unit *unit);

#endif
