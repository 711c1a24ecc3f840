/* An HTTP server that hands whole requests to one function. */
#ifndef FLEET_HTTP_H
#define FLEET_HTTP_H

#include "common/io/listener.h"
#include "tls.h"

#define MAX_BODY 16384

struct request {
    const char *method;
    const char *path;
    const uint8_t *body;
    size_t size; /* if it exceeds MAX_BODY, there is no body */
    const char *client;
    int64_t arrived_us; /* by clock_us, and before it waited for a thread */
};

struct answer {
    unsigned status;
    const char *type;
    const char *allow; /* with status 405, the method that would do */
    struct blob body;  /* the server frees it */
};

/* The caller sets all but the last two, which start as zero. */
struct http {
    struct answer (*answer)(void *context, const struct request *request);
    void *context;
    unsigned threads;
    uint32_t max_connections;
    uint32_t max_per_address;
    uint32_t idle_seconds;
    struct tls *tls; /* or NULL */
    struct listener listener;
    struct MHD_Daemon *daemon;
};

/* Stop it whatever the result. */
struct result http_start(struct http *http, const char *address);
void http_stop(struct http *http);

#endif
