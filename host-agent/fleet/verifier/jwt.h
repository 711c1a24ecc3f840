/* JSON Web Tokens signed with ES256 (RFC 7519, RFC 7518). */
#ifndef FLEET_JWT_H
#define FLEET_JWT_H

#include "common/formats/json.h"

#include <rpmc/openssl.h>

/* Close the signer, with rpmc_openssl_signer_close, whatever the result. */
enum rpmc_result jwt_signer_read(const char *path, struct rpmc_signer **signer);

/* The caller frees `token`. */
enum rpmc_result jwt_sign(const struct rpmc_signer *signer, const json_t *claims, char **token);

#endif
