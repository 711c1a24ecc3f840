/* Options of the form COUNTER=VALUE, which may be repeated. */
#ifndef FLEET_BOUNDS_H
#define FLEET_BOUNDS_H

#include "common/cli/args.h"

#include <rpmc/frame.h>

/* A counter that is not named has the bound 0. */
struct bounds {
    bool any;
    uint32_t values[RPMC_MAX_COUNTERS];
};

struct result bounds_from_args(struct bounds *bounds, const struct args *args,
                               const struct list_option *option);

#endif
