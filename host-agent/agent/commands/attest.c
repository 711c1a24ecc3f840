/* attest */
#include "agent/service/client.h"
#include "common/cli/cli.h"

static OUTPUT_OPTION(output_option, "where to write the evidence, instead of standard output");

static struct result deliver(const struct args *args, json_t *evidence, json_t *report)
{
    const char *serial = get_text(evidence, "serial");
    if (!serial)
        return fail(RPMC_E_BUS, "the service sent no evidence; check that it is `rpmc serve`");
    TRY(deliver_document(arg_text(args, &output_option), report, "evidence", evidence));
    put_text(report, "serial", serial);
    say("the chip signed %zu counters; send %s to the verifier",
        json_array_size(json_object_get(evidence, "counters")), arg_text(args, &output_option));
    return SUCCESS;
}

static struct result attest(struct agent *agent, json_t *report)
{
    json_t *challenge = NULL;
    TRY(read_object(agent->args->operand, &challenge));
    json_t *answer = json_object();
    struct result result = client_socket(agent) ? client_attest(agent, challenge, answer)
                                                : operation_attest(agent, challenge, answer);
    THEN(result, deliver(agent->args, json_object_get(answer, "evidence"), report));
    json_decref(answer);
    json_decref(challenge);
    return result;
}

COMMAND(attest, "attest", "Have the chip answer a verifier's challenge",
        "challenge.json -o evidence.json -p sim:file=chip.sim", .operand = {"CHALLENGE"},
        .options = OPTIONS(&output_option.spec, &socket_option.spec), WITH_AGENT(attest));
