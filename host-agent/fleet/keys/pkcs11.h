/* An HMAC key in a PKCS#11 token. Any thread may use it. */
#ifndef FLEET_PKCS11_H
#define FLEET_PKCS11_H

#include <rpmc/crypto.h>

#define PIN_VARIABLE "RPMC_PKCS11_PIN"

struct pkcs11;

/* Finds the one key that an RFC 7512 URI names. The PIN comes from `pin_file` (or NULL), the URI's
 * pin-source, PIN_VARIABLE or the terminal. Close the token whatever the result. */
enum rpmc_result pkcs11_open(struct pkcs11 **opened, const char *uri, const char *pin_file);
void pkcs11_close(struct pkcs11 *token);

enum rpmc_result pkcs11_hmac(struct pkcs11 *token, const uint8_t *message, size_t size,
                             uint8_t mac[RPMC_KEY_SIZE]);

#endif
