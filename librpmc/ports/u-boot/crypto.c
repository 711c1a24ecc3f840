/* The crypto back end: HMAC (RFC 2104) composed from U-Boot's SHA-256, and its RNG class. */
#include "port.h"

#include <dm.h>
#include <rng.h>
#include <u-boot/sha256.h>

#define BLOCK_SIZE 64
#define INNER_PAD 0x36
#define OUTER_PAD 0x5c

/* More than the deepest path through the functions below and U-Boot's SHA-256. */
#define HASH_STACK 2048

static void hash_with_key(const uint8_t key[BLOCK_SIZE], uint8_t pad, const uint8_t *message,
                          size_t size, uint8_t digest[SHA256_SUM_LEN])
{
    sha256_context hash;
    uint8_t padded[BLOCK_SIZE];
    for (size_t i = 0; i < BLOCK_SIZE; i++)
        padded[i] = key[i] ^ pad;
    sha256_starts(&hash);
    sha256_update(&hash, padded, BLOCK_SIZE);
    sha256_update(&hash, message, size);
    sha256_finish(&hash, digest);
}

static noinline void compute_hmac(const struct rpmc_key *key, const uint8_t *message, size_t size,
                                  uint8_t mac[RPMC_KEY_SIZE])
{
    uint8_t block[BLOCK_SIZE] = {0};
    uint8_t inner[SHA256_SUM_LEN];
    if (key->size > BLOCK_SIZE)
        sha256_csum_wd(key->bytes, key->size, block, CHUNKSZ_SHA256);
    else
        memcpy(block, key->bytes, key->size);
    hash_with_key(block, INNER_PAD, message, size, inner);
    hash_with_key(block, OUTER_PAD, inner, sizeof inner, mac);
}

/* Linux inherits this stack, and U-Boot's SHA-256 leaves its input there too, where no variable of
 * ours reaches. So the whole stretch that compute_hmac used is wiped. */
static noinline void wipe_stack(void)
{
    uint8_t stack[HASH_STACK];
    rpmc_wipe(stack, sizeof stack);
}

static enum rpmc_result hmac(void *context, const struct rpmc_key *key, const uint8_t *message,
                             size_t size, uint8_t mac[RPMC_KEY_SIZE])
{
    (void)context;
    if (key->handle)
        return RPMC_E_CRYPTO;
    compute_hmac(key, message, size, mac);
    wipe_stack();
    return RPMC_OK;
}

/* It draws twice. A source that is stuck, or that writes nothing, gives the same both times. */
static enum rpmc_result random_bytes(void *context, uint8_t *bytes, size_t size)
{
    (void)context;
    struct udevice *source = NULL;
    uint8_t again[RPMC_TAG_SIZE] = {0};
    size_t compared = min(size, sizeof again);
    memset(bytes, 0, size);
    if (uclass_get_device(UCLASS_RNG, CONFIG_RPMC_RNG, &source) != 0 ||
        strcmp(source->driver->name, "sandbox-rng") == 0) /* rand(), seeded with the time */
        return RPMC_E_CRYPTO;
    if (dm_rng_read(source, bytes, size) != 0 || dm_rng_read(source, again, compared) != 0)
        return RPMC_E_CRYPTO;
    return memcmp(bytes, again, compared) != 0 ? RPMC_OK : RPMC_E_CRYPTO;
}

const struct rpmc_crypto rpmc_u_boot_crypto = {
    .struct_size = sizeof rpmc_u_boot_crypto, .hmac = hmac, .random = random_bytes};
