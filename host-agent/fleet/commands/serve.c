/* serve */
#include "commands.h"
#include "fleet/verifier/server.h"

struct result run_serve(const struct args *args, json_t *report)
{
    (void)report;
    return server_run(args);
}
