#ifndef COMMON_SIGNING_KEY_H
#define COMMON_SIGNING_KEY_H

#include <rpmc/openssl.h>

/* Reads a PEM private key. `wanted` ends the message for a key of no use: "give <wanted>". */
enum rpmc_result signer_read(const char *path, const char *wanted, struct rpmc_signer **signer);

#endif
