/* What a slip in -o must not destroy. */
#ifndef COMMON_OUTPUT_GUARD_H
#define COMMON_OUTPUT_GUARD_H

#include "args.h"

/* Fails if -o names an input that is declared `is_kept`, or any file that may hold a key, a
 * credential or a ledger. Every command passes it before it runs. */
struct result guard_output(const struct args *args);

/* The same for a simulated chip, whose name may be known only once the configuration is read. */
struct result guard_simulator_file(const struct args *args, const char *programmer);

#endif
