/* serve */
#include "agent/service/server.h"
#include "commands.h"

static enum rpmc_result serve(struct agent *agent, json_t *report)
{
    (void)report;
    return server_run(agent);
}

enum rpmc_result run_serve(const struct args *args, json_t *report)
{
    return with_agent(args, report, serve);
}
