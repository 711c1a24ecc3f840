/* A key in a PKCS#11 token, which is found again after the token was away. Any thread may use it.
 */
#ifndef FLEET_PKCS11_H
#define FLEET_PKCS11_H

#include "common/base/deadline.h"

#include <rpmc/crypto.h>

/* A P-256 point, as 04h, x and y; and a signature, as r and s. */
#define POINT_SIZE 65
#define SIGNATURE_SIZE 64

enum pkcs11_kind {
    PKCS11_HMAC, /* a generic secret or a CKK_SHA256_HMAC key; it signs messages, in 32 bytes */
    PKCS11_P256, /* a private key; it signs digests, in SIGNATURE_SIZE bytes */
};

struct pkcs11_options {
    const char *pin_file;  /* if NULL: the URI's pin-source, PIN_VARIABLE or the terminal */
    uint32_t wait_seconds; /* for a token that has gone; after that each use tries it once */
    bool may_come_later;   /* blame the HSM, not the URI, if the token is missing at the start */
    const struct cutoff *cutoff; /* or NULL */
};

struct pkcs11;

bool is_pkcs11_uri(const char *name);

/* Finds the one key that an RFC 7512 URI names. Close it whatever the result. */
struct result pkcs11_open(struct pkcs11 **opened, const char *uri, enum pkcs11_kind kind,
                          const struct pkcs11_options *options);
void pkcs11_close(struct pkcs11 *key);

struct result pkcs11_sign(struct pkcs11 *key, const uint8_t *message, size_t size,
                          uint8_t *signature);

/* The public half of a PKCS11_P256 key. */
const uint8_t *pkcs11_point(const struct pkcs11 *key);

#endif
