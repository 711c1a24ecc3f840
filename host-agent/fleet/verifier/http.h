/* The HTTP server around routes.c. */
#ifndef FLEET_HTTP_H
#define FLEET_HTTP_H

#include "common/cli/args.h"

/* Answers requests until SIGTERM or SIGINT. */
enum rpmc_result http_serve(const struct args *args);

#endif
