/* PSA takes ECDSA keys and signatures as bare numbers, where images have DER. Its API has no
 * function that converts them. */
#ifndef RPMC_PSA_DER_H
#define RPMC_PSA_DER_H

#include <rpmc/crypto.h>

#define P256_SIZE 32U
#define P384_SIZE 48U

/* Returns the uncompressed point, 04h and two numbers, within a P-256 or P-384 key. Returns NULL
 * if the key's DER is not of the curve that its type names. */
const uint8_t *rpmci_ecdsa_point(const struct rpmc_public_key *key);

/* Writes r and then s to `raw`, each in `width` bytes. Returns false unless `der` is their one
 * valid encoding, so that this back end accepts no signature that the others refuse. */
bool rpmci_ecdsa_numbers(const uint8_t *der, size_t size, size_t width, uint8_t *raw);

#endif
