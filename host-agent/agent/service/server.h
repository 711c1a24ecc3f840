/* `rpmc serve`: starting, accepting clients, and stopping. */
#ifndef AGENT_SERVER_H
#define AGENT_SERVER_H

#include "common/cli/args.h"

/* Answers clients until SIGTERM or SIGINT. SIGHUP reads the configuration again. */
struct result server_run(const struct args *args);

#endif
