/* Which master keys a ledger's units have, and which its stations may use. */
#ifndef FLEET_PINNED_KEYS_H
#define FLEET_PINNED_KEYS_H

#include "ledger.h"

struct key_standing {
    bool is_pinned;
    bool ledger_has_pins;
    bool has_units;
    bool others_have_units;
};

struct result pinned_keys_look_up(struct ledger *ledger, const uint8_t *fingerprint,
                                  struct key_standing *standing);

/* Pinning a key again changes nothing. */
struct result pinned_keys_add(struct ledger *ledger, const uint8_t *fingerprint);

/* Refuses to remove the last pin, since that would let every key in. */
struct result pinned_keys_remove(struct ledger *ledger, const uint8_t *fingerprint);

/* Its strings are valid only until the key_function returns. The last three members are 0 and NULL
 * unless the key is pinned. */
struct key_entry {
    const char *fingerprint;
    int64_t units;
    int64_t pinned_at;
    const char *station;
    const char *user;
};

/* Visits every key that is pinned or has a unit. */
typedef struct result key_function(void *context, const struct key_entry *entry);
struct result pinned_keys_each(struct ledger *ledger, key_function *function, void *context);

#endif
