/* Stands between the back end and Mbed TLS, through the linker's --wrap. */
#ifndef TESTS_PSA_PROVIDER_H
#define TESTS_PSA_PROVIDER_H

#include <rpmc/psa.h>

/* Mbed TLS has no Ed25519. While this is true, as at the start, libsodium supplies it behind PSA's
 * own calls, as a vendor's driver would. */
extern bool provides_ed25519;

/* NULL, or the name of a wrapped PSA function that is to fail. */
extern const char *failing_function;

/* Returns the PSA back end with all of its parts. The library's own tests are compiled with this
 * name in place of rpmc_openssl. */
const struct rpmc_crypto *psa_back_end(void);

#endif
