/* What the three parts of the PSA back end share. */
#ifndef RPMC_PSA_INTERNAL_H
#define RPMC_PSA_INTERNAL_H

#include <rpmc/psa.h>

static inline enum rpmc_result result_of(psa_status_t status)
{
    return status == PSA_SUCCESS ? RPMC_OK : RPMC_E_CRYPTO;
}

/* What a key that is imported for one call is, and what it may do. */
struct key_use {
    psa_key_type_t type;
    size_t bits; /* 0 takes any size */
    psa_key_usage_t usage;
    psa_algorithm_t algorithm;
};

/* PSA takes keys only by ID, so a key's bytes go into a volatile slot for the length of a call. */
psa_status_t rpmci_psa_import(const struct key_use *use, const uint8_t *bytes, size_t size,
                              psa_key_id_t *id);

/* Wipes and frees that slot. Returns `so_far`, unless that is RPMC_OK and the key has stayed. */
enum rpmc_result rpmci_psa_destroy(psa_key_id_t id, enum rpmc_result so_far);

#endif
