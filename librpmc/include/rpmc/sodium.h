/** @file The libsodium back end, in builds with RPMC_WITH_SODIUM. */
#ifndef RPMC_SODIUM_H
#define RPMC_SODIUM_H

#include <rpmc/crypto.h>

FLASHIO_BEGIN_DECLS

/**
 * Returns the back end, which any thread may use, or NULL if libsodium cannot start.
 *
 * It has SHA-256, SHA-512 and Ed25519, but no SHA-384, ECDSA or RSA, and takes no key handles.
 */
const struct rpmc_crypto *rpmc_sodium(void);

FLASHIO_END_DECLS

#endif
