/* Handling secrets. */
#include "internal.h"

void rpmc_wipe(void *memory, size_t size)
{
    volatile uint8_t *bytes = memory;
    for (size_t i = 0; i < size; i++)
        bytes[i] = 0;
}

bool rpmc_equal(const uint8_t *a, const uint8_t *b, size_t size)
{
    volatile uint8_t difference = 0; /* or the compiler may stop at the first mismatch */
    for (size_t i = 0; i < size; i++)
        difference |= a[i] ^ b[i];
    uint32_t equal = ((uint32_t)difference - 1U) >> 31;
    RPMC_DECLASSIFY(&equal, sizeof equal);
    return equal != 0;
}

bool rpmci_has_counter_crypto(const struct rpmc_crypto *crypto)
{
    return crypto && FLASHIO_HAS_MEMBER(struct rpmc_crypto, crypto, verify) && crypto->hmac &&
           crypto->random;
}

enum rpmc_result rpmci_hmac(const struct rpmc_crypto *crypto, const struct rpmc_key *key,
                            const uint8_t *message, size_t size, uint8_t mac[RPMC_KEY_SIZE])
{
    /* HMAC takes a key of any size, so one whose size was left at 0 would work, and be public. */
    bool is_key = key->handle || (key->bytes && key->size == RPMC_KEY_SIZE);
    if (!rpmci_has_counter_crypto(crypto) || !is_key)
        return RPMC_E_ARGUMENT;
    return crypto->hmac(crypto->context, key, message, size, mac);
}
