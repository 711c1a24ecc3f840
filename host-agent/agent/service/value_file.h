/* A state's value is too long for a message, so it crosses the socket as an open file. */
#ifndef AGENT_VALUE_FILE_H
#define AGENT_VALUE_FILE_H

#include "varlink.h"

/* Adds a file in memory to `fds`, and sets `object`'s member `key` to its index. */
struct result value_put(json_t *object, const char *key, const struct blob *value, struct fds *fds);

/* Reads a whole file that a peer has sent. Free `value` whatever the result. */
struct result value_take(int fd, struct blob *value);

#endif
