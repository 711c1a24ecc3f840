/* counter read, increment and advance */
#include "agent/service/client.h"
#include "commands.h"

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

struct result run_counter_read(const struct args *args, json_t *report)
{
    return with_agent(args, report, read_counter);
}

/* Advances if there is a --to, and otherwise adds one. */
static struct result raise_counter(struct agent *agent, json_t *report)
{
    struct component component;
    struct rpmc_session session;
    uint32_t target = 0;
    uint32_t value = 0;
    TRY(component_from_args(agent->args, &agent->config, &component));
    TRY(arg_number(agent->args, "to", 0, UINT32_MAX, &target));
    TRY(agent_load_key(agent));
    struct result result = agent_begin(agent, component.counter, &session);
    if (result.code == RPMC_OK)
        result = from_rpmc(arg_flag(agent->args, "to")
                               ? rpmc_counter_advance(&session, target, component.max_step, &value)
                               : rpmc_counter_increment(&session, &value));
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

struct result run_counter_increment(const struct args *args, json_t *report)
{
    return with_agent(args, report, raise_counter);
}

struct result run_counter_advance(const struct args *args, json_t *report)
{
    const char *target = NULL;
    TRY(arg_required(args, "to", &target));
    return with_agent(args, report, raise_counter);
}
