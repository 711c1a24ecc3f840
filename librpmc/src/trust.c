/* Key ceilings: how far each trusted key may sign. */
#include "internal.h"

static bool is_same_key(const struct rpmc_public_key *a, const struct rpmc_public_key *b)
{
    return a->size == b->size && memcmp(a->der, b->der, a->size) == 0;
}

uint32_t rpmc_trust_ceiling(const struct rpmc_trust *trust, size_t index)
{
    uint32_t lowest = RPMC_NO_CEILING;
    if (index >= trust->key_count)
        return 0;
    if (!FLASHIO_HAS_MEMBER(struct rpmc_trust, trust, ceilings) || !trust->ceilings)
        return RPMC_NO_CEILING;
    for (size_t i = 0; i < trust->key_count; i++)
        if (trust->ceilings[i] < lowest && is_same_key(&trust->keys[i], &trust->keys[index]))
            lowest = trust->ceilings[i];
    return lowest;
}

uint32_t rpmc_trust_step_to_retire(const struct rpmc_trust *trust, size_t index)
{
    uint32_t ceiling = rpmc_trust_ceiling(trust, index);
    uint32_t range_start = 0;
    bool has_successor = false;
    for (size_t i = 0; index < trust->key_count && i < trust->key_count; i++) {
        uint32_t other = rpmc_trust_ceiling(trust, i);
        has_successor |= other > ceiling;
        if (other < ceiling && other >= range_start)
            range_start = other + 1;
    }
    return has_successor ? ceiling + 1 - range_start : 0;
}
