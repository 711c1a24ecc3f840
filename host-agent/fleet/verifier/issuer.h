/* Issuing tokens, and publishing the keys that check them. Any thread may use it. */
#ifndef FLEET_ISSUER_H
#define FLEET_ISSUER_H

#include "common/cli/args.h"
#include "fleet/keys/pkcs11.h"

#define DEFAULT_TTL 300U
#define MAX_TTL (30U * 86400U)

extern const struct text_option sign_option, issuer_option;
extern const struct number_option token_ttl_option;
extern const struct list_option audience_option, publish_option;
#define TOKEN_OPTIONS                                                                              \
    &sign_option.spec, &token_ttl_option.spec, &issuer_option.spec, &audience_option.spec

struct issuer;

/* Reads --sign and the options that go with it; without it, `opened` is NULL. Close the issuer
 * whatever the result. */
struct result issuer_open(struct issuer **opened, const struct args *args,
                          const struct pkcs11_options *options);
void issuer_close(struct issuer *issuer);

/* Reads the keys again, and changes nothing if any is bad. A signing key that is replaced stays
 * published until its tokens have expired. */
struct result issuer_reload(struct issuer *issuer);

/* Adds the registered claims to `claims`, and signs them. The caller frees `token`. */
struct result issuer_sign(struct issuer *issuer, json_t *claims, int64_t now, char **token);

/* Returns a new array of JWKs, the signing key's first. `issuer` may be NULL, here and below. */
json_t *issuer_keys(struct issuer *issuer);

struct result issuer_check_alive(struct issuer *issuer);

#endif
