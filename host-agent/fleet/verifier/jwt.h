/* JSON Web Tokens signed with ES256 (RFC 7519, RFC 7518), and their keys (RFC 7517). */
#ifndef FLEET_JWT_H
#define FLEET_JWT_H

#include "common/formats/json.h"
#include "fleet/keys/pkcs11.h"

#include <rpmc/openssl.h>

/* Start from {0}. Any thread may sign with it. */
struct jwt_key {
    struct rpmc_signer *in_memory; /* or else `in_token` */
    struct pkcs11 *in_token;
    json_t *jwk; /* the public half. Its "kid" is the thumbprint of RFC 7638 */
    char *header;
};

/* `source` is a PEM file or a PKCS#11 URI. Close the key whatever the result. */
struct result jwt_key_open(struct jwt_key *key, const char *source,
                           const struct pkcs11_options *options);
void jwt_key_close(struct jwt_key *key);

/* Fails if a token has stopped working. */
struct result jwt_key_check_alive(const struct jwt_key *key);

/* Adds the JWK of each key in a PEM file to `jwks`, an object that has them by their "kid". */
struct result jwks_read(const char *path, json_t *jwks);

/* The caller frees `token`. */
struct result jwt_sign(const struct jwt_key *key, const json_t *claims, char **token);

#endif
