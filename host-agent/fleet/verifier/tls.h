/* A server's certificate and key, which can be replaced while connections use them. */
#ifndef FLEET_TLS_H
#define FLEET_TLS_H

#include "common/formats/json.h"

#include <pthread.h>

struct identity;

/* Set the paths and the mutex, and zero the rest. */
struct tls {
    const char *certificate_path;
    const char *key_path;
    pthread_mutex_t mutex;
    struct identity *current;
};

/* Reads both files for the connections to come, and changes nothing if they are bad. */
struct result tls_load(struct tls *tls);
void tls_close(struct tls *tls);

/* For the start: warns, in the log and in `report`, if the certificate is out of date. */
void tls_warn(struct tls *tls, json_t *report);

/* In seconds since 1970. */
int64_t tls_expires_at(struct tls *tls);

/* Gives a new GnuTLS session the current identity, and warns if that has expired since it was
 * loaded. Release it when the connection ends. */
struct identity *tls_adopt(struct tls *tls, void *session);
void tls_release(struct identity *identity);

/* The present files' text, until the next load. */
const char *tls_certificate(const struct tls *tls);
const char *tls_key(const struct tls *tls);

#endif
