/* The HTTP routes, apart from the server that carries them. docs/openapi.yaml describes them. */
#ifndef FLEET_ROUTES_H
#define FLEET_ROUTES_H

#include "fleet/ledger/pool.h"
#include "verifier.h"

#define MAX_BODY 16384

struct site {
    struct verifier verifier;
    struct pool pool;
};

struct answer {
    unsigned status;
    const char *allow; /* with status 405, the method that would do */
    json_t *body;      /* the caller frees it */
};

struct answer routes_answer(struct site *site, const char *method, const char *path,
                            const uint8_t *body, size_t size);

struct answer routes_too_large(void);

#endif
