/* What the two files of the OpenSSL back end share. */
#ifndef RPMC_OPENSSL_INTERNAL_H
#define RPMC_OPENSSL_INTERNAL_H

#include <rpmc/openssl.h>

#include <openssl/evp.h>

static inline bool is_rsa(enum rpmc_key_type type)
{
    return type == RPMC_RSA2048 || type == RPMC_RSA3072;
}

/* Returns a key's type, or 0 if images cannot be signed with it. */
enum rpmc_key_type rpmci_openssl_type(const EVP_PKEY *key);

/* Sets the padding that RSA needs; ECDSA needs none. */
bool rpmci_openssl_pad(EVP_PKEY_CTX *context, enum rpmc_key_type type);

#endif
