/**
 * @file
 * The libsodium back end, in builds with RPMC_WITH_SODIUM.
 */
#ifndef RPMC_SODIUM_H
#define RPMC_SODIUM_H

#include <rpmc/crypto.h>

FLASHIO_BEGIN_DECLS

/**
 * Gives the back end, which any thread may use.
 *
 * It has SHA-256, SHA-512 and Ed25519, but no SHA-384, ECDSA or RSA, and takes no key handles.
 *
 * @return The back end, which lives as long as the program, or NULL if libsodium cannot start.
 */
const struct rpmc_crypto *rpmc_sodium(void);

FLASHIO_END_DECLS

#endif
