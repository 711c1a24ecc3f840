/* An error's message may quote the credential or the configuration. These functions take such a
 * message from a peer who could not read that file. Both return `result`. */
#ifndef AGENT_DISCLOSURE_H
#define AGENT_DISCLOSURE_H

#include "peers.h"

/* For the result of a method. */
struct result disclose_failure(const struct peer *peer, struct result result);

/* For the reason why the service cannot start. `config` is NULL for the default file. */
struct result disclose_load_failure(const struct peer *peer, const char *config,
                                    struct result result);

#endif
