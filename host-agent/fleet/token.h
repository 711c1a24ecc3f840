/* An HMAC key in a PKCS#11 token. Any thread may use it. */
#ifndef FLEET_TOKEN_H
#define FLEET_TOKEN_H

#include <rpmc/crypto.h>

#define PIN_VARIABLE "RPMC_PKCS11_PIN"

struct token;

/* Finds the one key that an RFC 7512 URI names. The PIN comes from `pin_file` (or NULL), the URI's
 * pin-source, PIN_VARIABLE or the terminal. Close the token whatever the result. */
enum rpmc_result token_open(struct token **opened, const char *uri, const char *pin_file);
void token_close(struct token *token);

enum rpmc_result token_hmac(struct token *token, const uint8_t *message, size_t size,
                            uint8_t mac[RPMC_KEY_SIZE]);

#endif
