/* serve */
#include "commands.h"
#include "fleet/verifier/http.h"

enum rpmc_result run_http(const struct args *args, json_t *report)
{
    (void)report;
    return http_serve(args);
}
