/* attest */
#include "agent/service/client.h"
#include "commands.h"

static struct result deliver(const struct args *args, json_t *evidence, json_t *report)
{
    const char *serial = get_text(evidence, "serial");
    if (!serial)
        return fail(RPMC_E_BUS, "the service sent no evidence; check that it is `rpmc serve`");
    TRY(deliver_document(args, report, "evidence", evidence));
    put_text(report, "serial", serial);
    say("the chip signed %zu counters; send %s to the verifier",
        json_array_size(json_object_get(evidence, "counters")), arg(args, "output"));
    return SUCCESS;
}

static struct result attest(struct agent *agent, json_t *report)
{
    json_t *challenge = NULL;
    TRY(read_object(agent->args->operand, &challenge));
    json_t *answer = json_object();
    struct result result = client_socket(agent) ? client_attest(agent, challenge, answer)
                                                : operation_attest(agent, challenge, answer);
    if (result.code == RPMC_OK)
        result = deliver(agent->args, json_object_get(answer, "evidence"), report);
    json_decref(answer);
    json_decref(challenge);
    return result;
}

struct result run_attest(const struct args *args, json_t *report)
{
    return with_agent(args, report, attest);
}
