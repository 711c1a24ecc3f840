/* What the back ends know of Ed25519 keys. */
#ifndef RPMC_ED25519_H
#define RPMC_ED25519_H

#include <rpmc/crypto.h>

#include <string.h>

#define ED25519_KEY_SIZE 32U

/* Returns the key within the SubjectPublicKeyInfo of RFC 8410, or NULL if this is not one. */
static inline const uint8_t *ed25519_bytes(const struct rpmc_public_key *key)
{
    static const uint8_t prefix[] = {0x30, 0x2a, 0x30, 0x05, 0x06, 0x03,
                                     0x2b, 0x65, 0x70, 0x03, 0x21, 0x00};
    if (key->size != sizeof prefix + ED25519_KEY_SIZE ||
        memcmp(key->der, prefix, sizeof prefix) != 0)
        return NULL;
    return key->der + sizeof prefix;
}

#endif
