/* The HMAC comes from PSA Crypto, and random bytes straight from the entropy driver. */
#include "checks.h"

#include <rpmc/zephyr.h>

#include <zephyr/drivers/entropy.h>

/* What stands behind psa_generate_random and sys_csrand_get depends on many options, and with some
 * of them it is a timer. */
static enum rpmc_result random_bytes(void *context, uint8_t *bytes, size_t size)
{
    const struct device *source = DEVICE_DT_GET(DT_CHOSEN(zephyr_entropy));
    uint16_t length = (uint16_t)size;
    (void)context;
    if (length != size || !device_is_ready(source))
        return RPMC_E_CRYPTO;
    /* Many drivers wait on a semaphore in their usual call, which takes threads. */
    if (!IS_ENABLED(CONFIG_MULTITHREADING) &&
        entropy_get_entropy_isr(source, bytes, length, ENTROPY_BUSYWAIT) == length)
        return RPMC_OK;
    return entropy_get_entropy(source, bytes, length) == 0 ? RPMC_OK : RPMC_E_CRYPTO;
}

static enum rpmc_result no_hmac(void *context, const struct rpmc_key *key, const uint8_t *message,
                                size_t size, uint8_t mac[RPMC_KEY_SIZE])
{
    (void)context, (void)key, (void)message, (void)size, (void)mac;
    return RPMC_E_CRYPTO;
}

const struct rpmc_crypto *board_rpmc_crypto(void)
{
    /* This function has no result, so if PSA cannot start, the first HMAC reports that. */
    static const struct rpmc_crypto broken = {
        .struct_size = sizeof broken, .hmac = no_hmac, .random = random_bytes};
    static struct rpmc_crypto crypto;
    if (!crypto.hmac && rpmc_psa_init(&crypto) != RPMC_OK)
        return &broken;
    crypto.random = random_bytes;
    return &crypto;
}
