#include "recognise.h"

#include "fleet/ledger/units.h"

#include <stdlib.h>

/* The IDs to try. They are read first, so that no query stays open while we talk to the chip. */
struct candidates {
    size_t count;
    struct rpmc_unit *units;
};

typedef enum rpmc_result search_function(struct ledger *ledger, const struct unit_record *like,
                                         record_function *visit, void *context);

static enum rpmc_result gather(void *context, const struct unit_record *record)
{
    struct candidates *all = context;
    all->units = or_die(reallocarray(all->units, all->count + 1, sizeof *all->units));
    all->units[all->count++] = record->unit;
    return RPMC_OK;
}

enum rpmc_result recognise_as(const struct stranger *stranger, const struct rpmc_unit *unit)
{
    const struct master *master = stranger->master;
    enum rpmc_result result = rpmc_provision_recognise(stranger->provision, stranger->chip,
                                                       &master->crypto, &master->key, unit);
    /* The chip has just reported a key, so "no key" now means that the bus is unreliable. */
    return result == RPMC_E_NOT_PROVISIONED ? RPMC_E_NOT_CONFIRMED : result;
}

static enum rpmc_result try_all(const struct stranger *stranger, struct ledger *ledger,
                                const struct unit_record *like, search_function *search)
{
    struct candidates all = {0};
    enum rpmc_result result = search(ledger, like, gather, &all);
    if (result == RPMC_OK)
        result = RPMC_E_WRONG_KEY;
    for (size_t i = 0; i < all.count && result == RPMC_E_WRONG_KEY; i++)
        result = recognise_as(stranger, &all.units[i]);
    free(all.units);
    return result;
}

enum rpmc_result recognise(const struct stranger *stranger, struct ledger *ledger,
                           const struct unit_record *like)
{
    enum rpmc_result result = try_all(stranger, ledger, like, ledger_each_of_serial);
    return result == RPMC_E_WRONG_KEY ? try_all(stranger, ledger, like, ledger_each_stray) : result;
}
