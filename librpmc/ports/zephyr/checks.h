/* The configurations of Zephyr that the module refuses. This file needs none of Zephyr's headers.
 */
#ifndef RPMC_ZEPHYR_CHECKS_H
#define RPMC_ZEPHYR_CHECKS_H

/* Each read of a counter has a random tag. If tags repeat after a reset, someone on the bus can
 * replay an old reply, and old firmware boots. */
#ifndef CONFIG_ENTROPY_HAS_DRIVER
#error "Enable the board's entropy driver (chosen zephyr,entropy), or old replies can be replayed"
#endif
#ifdef CONFIG_TEST_RANDOM_GENERATOR
#error "Set CONFIG_TEST_RANDOM_GENERATOR=n, or old replies can be replayed"
#endif
#if defined(CONFIG_FAKE_ENTROPY_NATIVE_POSIX) || defined(CONFIG_FAKE_ENTROPY_NATIVE_SIM)
#error "Use a real entropy driver: CONFIG_FAKE_ENTROPY_NATIVE_* gives the same bytes at each start"
#endif

#ifdef CONFIG_BOOT_USE_TINYCRYPT
#error "Set CONFIG_BOOT_ECDSA_PSA=y or the like: MCUboot cannot have PSA Crypto beside TinyCrypt"
#elif !defined(CONFIG_PSA_CRYPTO) && !defined(CONFIG_PSA_CRYPTO_CLIENT) &&                         \
    !defined(CONFIG_MBEDTLS_PSA_CRYPTO_C) && !defined(CONFIG_BUILD_WITH_TFM)
#error "Set CONFIG_PSA_CRYPTO=y, or on older releases CONFIG_MBEDTLS_PSA_CRYPTO_C=y, for the HMAC"
#endif

#endif
