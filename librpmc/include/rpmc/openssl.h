/**
 * @file
 * The OpenSSL back end and its keys, in builds with RPMC_WITH_OPENSSL.
 */
#ifndef RPMC_OPENSSL_H
#define RPMC_OPENSSL_H

#include <rpmc/image.h>

FLASHIO_BEGIN_DECLS

/** Room for the DER of any supported public key. */
#define RPMC_MAX_PUBLIC_KEY 512

/**
 * Gives the back end, which any thread may use. It takes no key handles.
 *
 * @return The back end, which lives as long as the program.
 */
const struct rpmc_crypto *rpmc_openssl(void);

/**
 * Reads one public key, or the key of one X.509 certificate. Nothing else in a certificate is
 * looked at.
 *
 * @param[out] key The key, which points into `der`.
 * @param[out] der Room for the key's bytes, which must outlive `key`.
 * @param pem The input, in PEM or DER.
 * @param size The bytes in `pem`.
 * @return RPMC_OK. RPMC_E_BAD_KEY unless it is Ed25519, ECDSA P-256 or P-384, or RSA of 2048 or
 *         3072 bits.
 */
enum rpmc_result rpmc_openssl_public_key(struct rpmc_public_key *key,
                                         uint8_t der[RPMC_MAX_PUBLIC_KEY], const char *pem,
                                         size_t size);

/**
 * Makes a signer from a private key.
 *
 * @param[out] signer The signer. Close it with rpmc_openssl_signer_close().
 * @param pem An unencrypted private key in PEM, of a kind in enum rpmc_key_type.
 * @param size The bytes in `pem`.
 * @return As rpmc_openssl_signer_adopt().
 */
enum rpmc_result rpmc_openssl_signer_open(struct rpmc_signer **signer, const char *pem,
                                          size_t size);

struct evp_pkey_st;

/**
 * Makes a signer from an EVP_PKEY, which may stay in a provider's token.
 *
 * @param[out] signer The signer. Close it with rpmc_openssl_signer_close().
 * @param key A key of a kind in enum rpmc_key_type. The function takes it over, also on failure.
 * @return RPMC_OK. RPMC_E_BAD_KEY if the key cannot be used, and RPMC_E_CRYPTO if memory ran out.
 */
enum rpmc_result rpmc_openssl_signer_adopt(struct rpmc_signer **signer, struct evp_pkey_st *key);

/**
 * Makes a signer with a new key, which lasts only as long as the signer: for tests and demos.
 *
 * @param[out] signer The signer. Close it with rpmc_openssl_signer_close().
 * @param type The kind of key.
 * @return As rpmc_openssl_signer_adopt().
 */
enum rpmc_result rpmc_openssl_signer_generate(struct rpmc_signer **signer, enum rpmc_key_type type);

/**
 * Wipes and frees a signer.
 *
 * @param signer A signer from this header, or NULL.
 */
void rpmc_openssl_signer_close(struct rpmc_signer *signer);

FLASHIO_END_DECLS

#endif
