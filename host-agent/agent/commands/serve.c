/* serve */
#include "agent/service/server.h"
#include "commands.h"

struct result run_serve(const struct args *args, json_t *report)
{
    (void)report;
    return server_run(args);
}
