/* attest and attest-settings */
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
        "challenge.json -o evidence.json -p sim:file=chip.sim", .operand = {.name = "CHALLENGE"},
        .options = OPTIONS(&output_option.spec, &socket_option.spec), WITH_AGENT(attest));

static struct result find_serial(struct agent *agent, const char **serial)
{
    *serial = agent->config.attest.serial;
    if (*serial)
        return SUCCESS;
    if (!agent->config.credential)
        return fail(RPMC_E_ARGUMENT,
                    "%s does not tell this unit's serial; set 'serial' in [attest], or "
                    "'credential' in [device]",
                    agent->config.path);
    TRY(agent_load_key(agent));
    *serial = agent->key->credential.serial;
    return SUCCESS;
}

/* A shell reads the lines, which is safe because no value holds a control character. */
static struct result show_settings(struct agent *agent, json_t *report)
{
    static const char *const texts[] = {"verifier", "serial", "ca", "directory"};
    const struct attest_config *settings = &agent->config.attest;
    uint32_t interval = settings->has_interval ? settings->interval : DEFAULT_ATTEST_INTERVAL;
    uint32_t spread = settings->has_spread ? settings->spread : DEFAULT_ATTEST_SPREAD;
    const char *serial = NULL;
    if (settings->verifier)
        TRY(find_serial(agent, &serial));
    put_text(report, "verifier", settings->verifier);
    put_text(report, "serial", serial);
    put_text(report, "ca", settings->ca);
    put_text(report, "directory", attest_directory(settings));
    put_number(report, "interval", interval);
    put_number(report, "spread", spread);
    for (size_t i = 0; i < COUNT(texts); i++)
        say("%s=%s", texts[i], get_text(report, texts[i]) ? get_text(report, texts[i]) : "");
    say("interval=%u\nspread=%u", interval, spread);
    return SUCCESS;
}

COMMAND(attest_settings, "attest-settings", "Show the settings that rpmc-attest works with",
        "--config rpmc.conf", WITH_AGENT(show_settings));
