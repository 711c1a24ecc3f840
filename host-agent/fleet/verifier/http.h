/* An HTTP server that hands whole requests to one function. */
#ifndef FLEET_HTTP_H
#define FLEET_HTTP_H

#include "addresses.h"
#include "common/io/listener.h"
#include "limit.h"
#include "tls.h"

#define MAX_BODY 16384

struct request {
    const char *method;
    const char *path;
    const uint8_t *body;
    size_t size; /* if it exceeds MAX_BODY, there is no body */
    const char *client;
    int64_t arrived_us; /* by clock_us, and before it waited for a thread */
    bool is_alone;      /* the server has no other connection */
    struct exchange *exchange;
};

struct answer {
    unsigned status;
    const char *type;
    const char *allow; /* with status 405, the method that would do */
    struct blob body;  /* the server frees it */
};

typedef struct answer answer_function(void *context, const struct request *request);

/* The caller sets the members down to `tls`. The rest start as zero. */
struct http {
    answer_function *answer;
    void (*on_limit)(void *context, enum limit limit, uint32_t value, const char *client);
    void *context; /* for both; `on_limit` may be NULL */
    unsigned threads;
    uint32_t max_connections;
    uint32_t max_per_address;
    uint32_t idle_seconds;
    struct tls *tls; /* or NULL */
    struct listener listener;
    struct MHD_Daemon *daemon;
    struct addresses addresses;
    _Atomic uint32_t connections;
    _Atomic uint32_t postponed; /* requests whose answer is not sent yet */
};

/* Stop it whatever the result, once every postponed request is resumed. */
struct result http_start(struct http *http, const char *address);
void http_stop(struct http *http);

/* Lets an answer function wait for another thread without holding up its own. It calls
 * http_postpone, and returns POSTPONED. After http_resume, which any thread may call, the server
 * calls `finish` for the answer: exactly once, even if the client has gone. The request stays valid
 * until then. */
#define POSTPONED ((struct answer){0})
void http_postpone(const struct request *request, answer_function *finish, void *context);
void http_resume(const struct request *request);

#endif
