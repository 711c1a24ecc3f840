/* The least of Mbed TLS 3.6 that the back end needs. Use it as MBEDTLS_CONFIG_FILE, with an empty
 * MBEDTLS_PSA_CRYPTO_CONFIG_FILE. Define WITH_IMAGES or WITH_STATE for those parts. */
#define MBEDTLS_PSA_CRYPTO_C
#define MBEDTLS_PSA_CRYPTO_CONFIG
#define MBEDTLS_PSA_CRYPTO_EXTERNAL_RNG /* the board's true random generator */

/* These two keep keys and messages off the heap. */
#define MBEDTLS_PSA_STATIC_KEY_SLOTS
#define MBEDTLS_PSA_ASSUME_EXCLUSIVE_BUFFERS
#define MBEDTLS_PSA_KEY_SLOT_COUNT 2
#define MBEDTLS_PSA_STATIC_KEY_SLOT_BUFFER_SIZE 65 /* a P-256 point */

#define MBEDTLS_SHA256_SMALLER
#define PSA_WANT_ALG_SHA_256 1
#define PSA_WANT_ALG_HMAC 1
#define PSA_WANT_KEY_TYPE_HMAC 1

#ifdef WITH_IMAGES
#define PSA_WANT_ALG_ECDSA 1
#define PSA_WANT_ECC_SECP_R1_256 1
#define PSA_WANT_KEY_TYPE_ECC_PUBLIC_KEY 1
#endif

#ifdef WITH_STATE
#define PSA_WANT_ALG_CHACHA20_POLY1305 1
#define PSA_WANT_KEY_TYPE_CHACHA20 1
#endif
