/* counter read, increment and advance */
#include "agent/service/client.h"
#include "common/cli/cli.h"

static NUMBER_OPTION(to_option, "to", "V", "the value to reach", RANGE(0, UINT32_MAX), REQUIRED);

static struct result show(const json_t *report)
{
    say("counter %lld: %lld", get_number(report, "counter"), get_number(report, "value"));
    return SUCCESS;
}

static struct result read_counter(struct agent *agent, json_t *report)
{
    uint32_t counter = 0;
    if (client_socket(agent)) {
        TRY(client_read(agent, report));
    } else {
        TRY(counter_from_args(agent->args, &agent->config, &counter));
        TRY(agent_load_key(agent));
        TRY(operation_read(agent, counter, report));
    }
    return show(report);
}

COMMAND(counter_read, "counter read", "Read a counter, checking the chip's signature",
        "-p sim:file=chip.sim --root-key root.key",
        .options = OPTIONS(KEY_OPTIONS, &counter_option.spec, &component_option.spec,
                           &socket_option.spec),
        WITH_AGENT(read_counter));

/* Advances if there is a --to, and otherwise adds one. */
static struct result raise_counter(struct agent *agent, json_t *report)
{
    struct component component;
    struct rpmc_session session;
    uint32_t value = 0;
    TRY(component_from_args(agent->args, &agent->config, &component));
    uint32_t target = arg_number(agent->args, &to_option);
    TRY(agent_load_key(agent));
    struct result result = agent_begin(agent, component.counter, &session);
    THEN(result, from_rpmc(arg_given(agent->args, &to_option.spec)
                               ? rpmc_counter_advance(&session, target, component.max_step, &value)
                               : rpmc_counter_increment(&session, &value)));
    if (result.code == RPMC_E_STEP_TOO_LARGE)
        result =
            fail(RPMC_E_STEP_TOO_LARGE,
                 "%u is more than %u increments away, and none can be undone; check the value, "
                 "or raise --max-step",
                 target, component.max_step);
    TRY(agent_end(agent, &session, result));
    put_number(report, "counter", component.counter);
    put_number(report, "value", value);
    return show(report);
}

COMMAND(counter_increment, "counter increment", "Add one to a counter, for good",
        "-p sim:file=chip.sim --root-key root.key",
        .options = OPTIONS(KEY_OPTIONS, &counter_option.spec, &component_option.spec),
        WITH_AGENT(raise_counter));

COMMAND(counter_advance, "counter advance", "Raise a counter to a value, for good",
        "--to 5 -p sim:file=chip.sim --root-key root.key",
        .options = OPTIONS(&to_option.spec, KEY_OPTIONS, &counter_option.spec,
                           &component_option.spec, &max_step_option.spec),
        WITH_AGENT(raise_counter));
