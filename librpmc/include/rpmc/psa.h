/**
 * @file
 * The back end for the PSA Crypto API, as in Mbed TLS, TF-M and most vendors' kits.
 *
 * It has three parts, and firmware links only those that it calls:
 *
 *     static struct rpmc_crypto crypto;
 *     static psa_hash_operation_t hash;
 *     enum rpmc_result result = rpmc_psa_init(&crypto);    // counters and attestation
 *     rpmc_psa_add_images(&crypto, &hash);                 // if it verifies images
 *     rpmc_psa_add_state(&crypto);                         // if it keeps sealed state
 *
 * It has no heap and no globals of its own, though the PSA implementation may have both. Compile
 * it with the headers and the configuration of the implementation that the firmware links.
 */
#ifndef RPMC_PSA_H
#define RPMC_PSA_H

#include <rpmc/crypto.h>

#include <psa/crypto.h>

FLASHIO_BEGIN_DECLS

/**
 * Starts PSA Crypto, unless it runs already, and makes a back end for counters.
 *
 * The implementation needs HMAC-SHA-256, and a random generator that is seeded from real entropy.
 *
 * @param crypto Gets `hmac` and `random`. Its other callbacks become NULL.
 * @return RPMC_OK, or RPMC_E_CRYPTO if psa_crypto_init fails. The library then refuses `crypto`.
 */
RPMC_MUST_USE
enum rpmc_result rpmc_psa_init(struct rpmc_crypto *crypto);

/**
 * Lets a back end verify images.
 *
 * An image whose hash or key type the implementation lacks is refused with RPMC_E_CRYPTO.
 * Mbed TLS 2.28 and 3.6 lack Ed25519.
 *
 * @param crypto A back end from rpmc_psa_init.
 * @param hash Room for the hash in progress, which must outlive `crypto`. Only one thread at a
 *             time may verify with it.
 */
void rpmc_psa_add_images(struct rpmc_crypto *crypto, psa_hash_operation_t *hash);

/**
 * Lets a back end seal and open state. The implementation needs ChaCha20-Poly1305.
 *
 * @param crypto A back end from rpmc_psa_init.
 */
void rpmc_psa_add_state(struct rpmc_crypto *crypto);

/**
 * Names a key that stays in PSA's key store.
 *
 * @param id A key of type PSA_KEY_TYPE_HMAC and 256 bits, whose policy allows
 *           PSA_KEY_USAGE_SIGN_MESSAGE with PSA_ALG_HMAC(PSA_ALG_SHA_256). It need not be
 *           exportable. With any other key, the call that uses it gives RPMC_E_BAD_KEY.
 * @return A key for this back end alone. The library refuses the one for PSA_KEY_ID_NULL with
 *         RPMC_E_ARGUMENT.
 */
struct rpmc_key rpmc_psa_key(psa_key_id_t id);

FLASHIO_END_DECLS

#endif
