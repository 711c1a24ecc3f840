/** @file The OpenSSL back end and its keys, in builds with RPMC_WITH_OPENSSL. */
#ifndef RPMC_OPENSSL_H
#define RPMC_OPENSSL_H

#include <rpmc/image.h>

FLASHIO_BEGIN_DECLS

/** Room for the DER of any supported public key. */
#define RPMC_MAX_PUBLIC_KEY 512

/** Returns the back end, which any thread may use. It takes no key handles. */
const struct rpmc_crypto *rpmc_openssl(void);

/**
 * Reads one public key, or the key of one X.509 certificate, into `key`, which then points into
 * `der`. The input is PEM or DER. Nothing else in a certificate is looked at.
 *
 * Returns RPMC_E_BAD_KEY unless it is Ed25519, ECDSA P-256 or P-384, or RSA of 2048 or 3072 bits.
 */
enum rpmc_result rpmc_openssl_public_key(struct rpmc_public_key *key,
                                         uint8_t der[RPMC_MAX_PUBLIC_KEY], const char *pem,
                                         size_t size);

/** Makes a signer from an unencrypted PEM private key of one of those types. */
enum rpmc_result rpmc_openssl_signer_open(struct rpmc_signer **signer, const char *pem,
                                          size_t size);

struct evp_pkey_st;

/**
 * Makes a signer from an EVP_PKEY of one of those types, which may stay in a provider's token.
 *
 * It takes over `key`, also on failure.
 */
enum rpmc_result rpmc_openssl_signer_adopt(struct rpmc_signer **signer, struct evp_pkey_st *key);

/** Makes a signer with a new key, which lasts only as long as the signer: for tests and demos. */
enum rpmc_result rpmc_openssl_signer_generate(struct rpmc_signer **signer, enum rpmc_key_type type);

/** Wipes and frees a signer from any of these. NULL is ignored. */
void rpmc_openssl_signer_close(struct rpmc_signer *signer);

FLASHIO_END_DECLS

#endif
