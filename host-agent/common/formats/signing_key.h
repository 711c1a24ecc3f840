/* Private keys that sign: in a file, or in a token behind an OpenSSL provider. */
#ifndef COMMON_SIGNING_KEY_H
#define COMMON_SIGNING_KEY_H

#include "common/base/result.h"

#include <rpmc/openssl.h>

/* `name` is a pkcs11: URI, or a file in PEM, DER or PKCS#12. `wanted` ends the message for a key of
 * no use: "give <wanted>". It never prompts. */
struct result signer_read(const char *name, const char *wanted, struct rpmc_signer **signer);

/* The same, but asks for a password or a PIN if standard input is a terminal. */
struct result signer_read_asking(const char *name, const char *wanted, struct rpmc_signer **signer);

#endif
