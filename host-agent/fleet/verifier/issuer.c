#include "issuer.h"

#include "common/base/deadline.h"
#include "fleet/ledger/unit_record.h"
#include "jwt.h"

#include <pthread.h>
#include <stdlib.h>

#define MAX_CLAIM 1024

TEXT_OPTION(sign_option, "sign", "PEM|URI", "issue the result as a JWT, signed with this P-256 key",
            .is_input = true);
NUMBER_OPTION(token_ttl_option, "token-ttl", "SECONDS", "how long that token is good for",
              RANGE(1, MAX_TTL), DEFAULT(DEFAULT_TTL));
TEXT_OPTION(issuer_option, "issuer", "TEXT", "the token's iss");
LIST_OPTION(audience_option, "audience", "TEXT", "the token's aud");
LIST_OPTION(publish_option, "publish", "FILE",
            "earlier or coming signing keys for the JWKS, in PEM", .is_input = true);

/* A replaced key stays published this much longer, for token checkers whose clocks are behind. */
#define LEEWAY_SECONDS 300

/* What a reload replaces. */
struct keys {
    struct jwt_key signing;
    json_t *published; /* JWKs by their kid */
};

struct issuer {
    const struct args *args;
    struct pkcs11_options options;
    uint32_t token_seconds;
    pthread_rwlock_t lock; /* of the rest */
    struct keys keys;
    json_t *replaced; /* by kid: the "jwk", and the deadline "until" which it is published */
};

static struct result keys_open(struct keys *keys, const struct issuer *issuer)
{
    keys->published = json_object();
    TRY(jwt_key_open(&keys->signing, arg_text(issuer->args, &sign_option), &issuer->options));
    json_object_set(keys->published, get_text(keys->signing.jwk, "kid"), keys->signing.jwk);
    for (size_t i = 0; arg_item(issuer->args, &publish_option, i); i++)
        TRY(jwks_read(arg_item(issuer->args, &publish_option, i), keys->published));
    return SUCCESS;
}

static void keys_close(struct keys *keys)
{
    jwt_key_close(&keys->signing);
    json_decref(keys->published);
}

struct result issuer_open(struct issuer **opened, const struct args *args,
                          const struct pkcs11_options *options)
{
    *opened = NULL;
    if (!arg_text(args, &sign_option))
        return args_forbid(args,
                           OPTIONS(&token_ttl_option.spec, &issuer_option.spec,
                                   &audience_option.spec, &publish_option.spec),
                           "without --sign");
    struct issuer *issuer = *opened = allocate(sizeof *issuer);
    *issuer = (struct issuer){.args = args,
                              .options = *options,
                              .token_seconds = arg_number(args, &token_ttl_option),
                              .lock = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP,
                              .replaced = json_object()};
    if (arg_text(args, &issuer_option))
        TRY(check_label(arg_text(args, &issuer_option), "--issuer", MAX_CLAIM));
    for (size_t i = 0; arg_item(args, &audience_option, i); i++)
        TRY(check_label(arg_item(args, &audience_option, i), "--audience", MAX_CLAIM));
    return keys_open(&issuer->keys, issuer);
}

void issuer_close(struct issuer *issuer)
{
    if (!issuer)
        return;
    keys_close(&issuer->keys);
    json_decref(issuer->replaced);
    free(issuer);
}

struct result issuer_reload(struct issuer *issuer)
{
    struct keys other = {0};
    struct result result = keys_open(&other, issuer);
    if (result.code == RPMC_OK) {
        json_int_t until = deadline_in(INT64_C(1000) * (issuer->token_seconds + LEEWAY_SECONDS));
        pthread_rwlock_wrlock(&issuer->lock);
        const struct keys before = issuer->keys;
        issuer->keys = other;
        other = before;
        json_object_set_new(issuer->replaced, get_text(before.signing.jwk, "kid"),
                            json_pack("{sOsI}", "jwk", before.signing.jwk, "until", until));
        pthread_rwlock_unlock(&issuer->lock);
    }
    keys_close(&other);
    return result;
}

/* One audience is a string, which is all that some libraries take. */
static void put_audience(json_t *claims, const struct args *args)
{
    json_t *all = json_array();
    for (size_t i = 0; arg_item(args, &audience_option, i); i++)
        json_array_append_new(all, json_string(arg_item(args, &audience_option, i)));
    if (json_array_size(all) > 0)
        json_object_set(claims, "aud", json_array_size(all) == 1 ? json_array_get(all, 0) : all);
    json_decref(all);
}

struct result issuer_sign(struct issuer *issuer, json_t *claims, int64_t now, char **token)
{
    put_number(claims, "iat", now);
    put_number(claims, "exp", now + issuer->token_seconds);
    if (arg_text(issuer->args, &issuer_option))
        put_text(claims, "iss", arg_text(issuer->args, &issuer_option));
    put_audience(claims, issuer->args);
    pthread_rwlock_rdlock(&issuer->lock);
    struct result result = jwt_sign(&issuer->keys.signing, claims, token);
    pthread_rwlock_unlock(&issuer->lock);
    return result;
}

/* Copies, since a reload may free the originals. */
json_t *issuer_keys(struct issuer *issuer)
{
    json_t *keys = json_array();
    if (!issuer)
        return keys;
    pthread_rwlock_rdlock(&issuer->lock);
    json_t *all = json_deep_copy(issuer->keys.published);
    for (void *at = json_object_iter(issuer->replaced); at;
         at = json_object_iter_next(issuer->replaced, at)) {
        const json_t *entry = json_object_iter_value(at);
        if (get_number(entry, "until") > deadline_in(0))
            json_object_set_new(all, json_object_iter_key(at),
                                json_deep_copy(json_object_get(entry, "jwk")));
    }
    pthread_rwlock_unlock(&issuer->lock);
    for (void *at = json_object_iter(all); at; at = json_object_iter_next(all, at))
        json_array_append(keys, json_object_iter_value(at));
    json_decref(all);
    return keys;
}

struct result issuer_check_alive(struct issuer *issuer)
{
    if (!issuer)
        return SUCCESS;
    pthread_rwlock_rdlock(&issuer->lock);
    struct result result = jwt_key_check_alive(&issuer->keys.signing);
    pthread_rwlock_unlock(&issuer->lock);
    return result;
}
