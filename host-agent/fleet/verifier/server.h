/* The life of `rpmc-fleet serve`. */
#ifndef FLEET_SERVER_H
#define FLEET_SERVER_H

#include "common/cli/args.h"

/* Answers requests until SIGTERM or SIGINT, and reloads on SIGHUP. */
struct result server_run(const struct args *args);

#endif
