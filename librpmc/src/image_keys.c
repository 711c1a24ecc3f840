/* How keys, hashes and signatures go together. */
#include "image_format.h"

uint16_t rpmci_signature_type(enum rpmc_key_type type, enum rpmc_hash hash)
{
    switch (type) {
    case RPMC_ED25519:
        return hash == RPMC_SHA256 || hash == RPMC_SHA512 ? TLV_ED25519 : 0;
    case RPMC_ECDSA_P256:
        return hash == RPMC_SHA256 ? TLV_ECDSA : 0;
    case RPMC_ECDSA_P384:
        return hash == RPMC_SHA384 ? TLV_ECDSA : 0;
    case RPMC_RSA2048:
        return hash == RPMC_SHA256 ? TLV_RSA2048 : 0;
    case RPMC_RSA3072:
        return hash == RPMC_SHA256 ? TLV_RSA3072 : 0;
    }
    return 0;
}

enum rpmc_result rpmci_end_hash(const struct rpmc_crypto *crypto, void *state, uint8_t *digest,
                                enum rpmc_result so_far)
{
    enum rpmc_result ended = crypto->hash_end(crypto->context, state, digest);
    return so_far != RPMC_OK ? so_far : ended;
}

enum rpmc_result rpmci_hash_key(const struct rpmc_crypto *crypto, enum rpmc_hash hash,
                                const struct rpmc_public_key *key, uint8_t *digest)
{
    void *state = NULL;
    TRY(crypto->hash_begin(crypto->context, hash, &state));
    return rpmci_end_hash(crypto, state, digest,
                          crypto->hash_update(crypto->context, state, key->der, key->size));
}
