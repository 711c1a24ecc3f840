/* credential export */
#include "agent/device/agent.h"
#include "agent/device/selection.h"

static OUTPUT_OPTION(output_option, "the new file for the key", REQUIRED);

static struct result export_key(struct agent *agent, json_t *report)
{
    uint32_t counter = 0;
    const char *path = arg_text(agent->args, &output_option);
    TRY(counter_from_args(agent->args, &agent->config, &counter));
    if (!agent_has_key(agent))
        return fail(RPMC_E_ARGUMENT, "there is no credential to export; give --credential FILE");
    TRY(agent_load_key(agent));
    const struct credential *credential = &agent->key->credential;
    if (counter >= credential->unit.counters)
        return fail(RPMC_E_ARGUMENT, "the credential has no key for counter %u; give 0 to %u",
                    counter, credential->unit.counters - 1U);
    TRY(file_write(path, OUTPUT_SECRET | OUTPUT_NEW, credential->hmac_keys[counter],
                   RPMC_KEY_SIZE));
    put_text(report, "serial", credential->serial);
    put_number(report, "counter", counter);
    put_text(report, "path", path);
    say("wrote the HMAC key for counter %u of unit '%s' to %s", counter, credential->serial, path);
    return SUCCESS;
}

COMMAND(credential_export, "credential export",
        "Write one counter's HMAC key as 32 raw bytes, for a bootloader",
        "--credential unit.json --counter 0 -o key.bin",
        .options = OPTIONS(&output_option.spec, &credential_option.spec, &counter_option.spec,
                           &component_option.spec),
        WITH_AGENT(export_key));
