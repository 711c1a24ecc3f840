/* A token's PIN. Each wrong one counts towards locking the token, so none is ever tried twice. The
 * caller keeps other threads out. */
#ifndef FLEET_PIN_H
#define FLEET_PIN_H

#include <rpmc/result.h>

#define PIN_VARIABLE "RPMC_PKCS11_PIN"
#define MAX_PIN 1024

/* It belongs in secret memory. */
struct pin {
    size_t size;
    uint8_t bytes[MAX_PIN];
};

/* Reads `path` or, if that is NULL, PIN_VARIABLE or the terminal. What can be read only once is
 * kept for the next caller. After a failure `pin` is as it was. */
enum rpmc_result pin_read(struct pin *pin, const char *path);

/* `token` is any bytes that tell one token from another. */
void pin_mark_refused(const struct pin *pin, const void *token, size_t size);
bool pin_was_refused(const struct pin *pin, const void *token, size_t size);

/* Wipes what is kept. */
void pin_forget_all(void);

#endif
