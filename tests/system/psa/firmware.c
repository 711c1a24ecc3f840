/* Shows that the small builds of Mbed TLS work on a Cortex-M4. It reads its inputs from files on
 * the host, and prints what each part of the back end makes of them. */
#include <rpmc/psa.h>

#include <stdio.h>

struct input {
    uint8_t at[128];
    size_t size;
};

static struct input load(const char *name)
{
    struct input input = {0};
    FILE *file = fopen(name, "rb");
    if (file) {
        input.size = fread(input.at, 1, sizeof input.at, file);
        fclose(file);
    }
    return input;
}

static void show(const char *name, enum rpmc_result result, const uint8_t *bytes, size_t size)
{
    printf("%s %d ", name, result);
    for (size_t i = 0; i < size && result == RPMC_OK; i++)
        printf("%02x", bytes[i]);
    printf("\n");
}

#ifdef MBEDTLS_PSA_CRYPTO_EXTERNAL_RNG
/* This board has no generator, and nothing here needs one. */
psa_status_t mbedtls_psa_external_get_random(mbedtls_psa_external_random_context_t *context,
                                             uint8_t *bytes, size_t room, size_t *size)
{
    (void)context, (void)bytes, (void)room, (void)size;
    return PSA_ERROR_INSUFFICIENT_ENTROPY;
}
#endif

int main(void)
{
    static const struct rpmc_aead aead = {.key = {1}, .nonce = {2}};
    const struct input message = load("message");
    const struct input der = load("key");
    const struct input signature = load("signature");
    const struct rpmc_public_key key = {RPMC_ECDSA_P256, der.at, der.size};
    const struct rpmc_key secret = {aead.key, sizeof aead.key, NULL};
    struct rpmc_crypto crypto;
    psa_hash_operation_t hash;
    uint8_t out[sizeof message.at + RPMC_AEAD_TAG_SIZE] = {0};
    if (rpmc_psa_init(&crypto) != RPMC_OK)
        return 1;
    rpmc_psa_add_images(&crypto, &hash);
    rpmc_psa_add_state(&crypto);
    show("hmac", crypto.hmac(&hash, &secret, message.at, message.size, out), out, RPMC_KEY_SIZE);
    show("verify",
         crypto.verify(&hash, &key, message.at, message.size, signature.at, signature.size), out,
         0);
    show("encrypt", crypto.encrypt(&hash, &aead, message.at, message.size, out), out,
         message.size + RPMC_AEAD_TAG_SIZE);
    return 0;
}
