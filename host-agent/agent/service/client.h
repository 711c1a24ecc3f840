/* The operations of operations.h and states.h, asked of `rpmc serve`. */
#ifndef AGENT_CLIENT_H
#define AGENT_CLIENT_H

#include "agent/device/operations.h"

extern const struct text_option socket_option;

/* Returns the socket to ask, or NULL to use the bus directly. */
const char *client_socket(const struct agent *agent);

struct result client_read(const struct agent *agent, json_t *report);
struct result client_judge(const struct agent *agent, const struct judge_request *request,
                           json_t *report);
struct result client_attest(const struct agent *agent, json_t *challenge, json_t *report);

struct result client_state_create(const struct agent *agent, const struct blob *value,
                                  json_t *report);
struct result client_state_read(const struct agent *agent, struct blob *value, json_t *report);
struct result client_state_write(const struct agent *agent, const struct blob *value,
                                 const struct blob *expected, json_t *report);

#endif
