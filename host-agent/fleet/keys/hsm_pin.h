/* The PIN that logs in to an HSM's token. Each wrong try counts towards locking the token, so a
 * refused PIN is never tried again. Only one thread at a time may call these functions. */
#ifndef FLEET_HSM_PIN_H
#define FLEET_HSM_PIN_H

#include "common/base/result.h"

#define PIN_VARIABLE "RPMC_PKCS11_PIN"
#define MAX_PIN 1024

/* It belongs in secret memory. */
struct pin {
    size_t size;
    uint8_t bytes[MAX_PIN];
};

/* What tells one token from another. */
struct token_name {
    uint8_t bytes[16];
};
struct token_name token_name_of(const void *description, size_t size);

/* Reads `path` or, if that is NULL, PIN_VARIABLE or the terminal. What can be read only once is
 * kept for the next caller. After a failure `pin` is as it was. */
struct result pin_read(struct pin *pin, const char *path, const struct token_name *token);

/* Fails if the token has refused this PIN, or any PIN of an earlier run under systemd. */
struct result pin_check_usable(const struct pin *pin, const struct token_name *token);

bool pin_is_proven(const struct pin *pin, const struct token_name *token);
void pin_remember(const struct pin *pin, const struct token_name *token, bool is_right);

/* Wipes what is kept. */
void pin_forget_all(void);

#endif
