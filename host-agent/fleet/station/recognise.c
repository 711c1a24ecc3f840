#include "recognise.h"

#include "fleet/ledger/units.h"

#include <stdlib.h>

/* The IDs to try. They are read first, so that no query stays open while we talk to the chip. */
struct candidates {
    size_t count;
    struct rpmc_unit *units;
};

typedef struct result search_function(struct ledger *ledger, const struct unit_record *like,
                                      record_function *visit, void *context);

static struct result gather(void *context, const struct unit_record *record)
{
    struct candidates *all = context;
    all->units = or_die(reallocarray(all->units, all->count + 1, sizeof *all->units));
    all->units[all->count++] = record->unit;
    return SUCCESS;
}

struct result recognise_as(const struct stranger *stranger, const struct rpmc_unit *unit)
{
    struct result failure = SUCCESS;
    const struct rpmc_crypto crypto = master_crypto(&failure);
    struct result result =
        from_callback(&failure, rpmc_provision_recognise(stranger->provision, stranger->chip,
                                                         &crypto, &stranger->master->key, unit));
    /* The chip has just reported a key, so "no key" now means that the bus is unreliable. */
    return result.code == RPMC_E_NOT_PROVISIONED ? from_rpmc(RPMC_E_NOT_CONFIRMED) : result;
}

static struct result try_all(const struct stranger *stranger, struct ledger *ledger,
                             const struct unit_record *like, search_function *search)
{
    struct candidates all = {0};
    struct result result = search(ledger, like, gather, &all);
    THEN(result, from_rpmc(RPMC_E_WRONG_KEY));
    for (size_t i = 0; i < all.count && result.code == RPMC_E_WRONG_KEY; i++)
        result = recognise_as(stranger, &all.units[i]);
    free(all.units);
    return result;
}

struct result recognise(const struct stranger *stranger, struct ledger *ledger,
                        const struct unit_record *like)
{
    struct result result = try_all(stranger, ledger, like, ledger_each_of_serial);
    return result.code == RPMC_E_WRONG_KEY ? try_all(stranger, ledger, like, ledger_each_stray)
                                           : result;
}
