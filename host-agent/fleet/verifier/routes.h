/* The HTTP routes, apart from the server that carries them. docs/openapi.yaml describes them. */
#ifndef FLEET_ROUTES_H
#define FLEET_ROUTES_H

#include "committer.h"
#include "http.h"
#include "metrics.h"
#include "verifier.h"

/* The last checks of the ledger. Start from {0}. */
struct probes {
    _Atomic int64_t second;
    _Atomic unsigned count; /* in that second */
    _Atomic bool failed;
};

struct site {
    struct verifier verifier;
    struct pool pool;
    struct committer committer;
    struct metrics metrics;
    struct probes probes;
    struct tls *tls; /* or NULL */
};

/* Each takes a struct site, and answers for one listener. */
struct answer routes_answer(void *site, const struct request *request);
struct answer routes_answer_metrics(void *site, const struct request *request);

/* Counts and logs it. */
void routes_on_limit(void *site, enum limit limit, uint32_t value, const char *client);

#endif
