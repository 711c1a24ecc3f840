/* state create, write and read */
#include "agent/device/states.h"
#include "agent/service/client.h"
#include "commands.h"

#include <rpmc/state.h>

#include <sys/stat.h>

/* One command's state, reached through the service or on the bus. */
struct state_run {
    struct states states;
    bool is_remote;
    struct state_place place;
    struct blob value;
    struct blob expected;
    struct output output;
};

typedef enum rpmc_result state_function(struct state_run *run, const struct args *args,
                                        json_t *report);

static enum rpmc_result prepare(struct state_run *run, struct agent *agent)
{
    const struct args *args = agent->args;
    const char *inputs[] = {args->operand, arg(args, "if-unchanged"), arg(args, "root-key"),
                            arg(args, "credential")};
    unsigned piped = 0;
    for (size_t i = 0; i < COUNT(inputs); i++)
        piped += inputs[i] && is_standard_stream(inputs[i]);
    if (piped > 1)
        return fail(RPMC_E_ARGUMENT,
                    "only one input can be standard input; name a file for the other");
    run->is_remote = client_socket(agent) != NULL;
    if (run->is_remote)
        return RPMC_OK;
    TRY(state_from_args(args, &agent->config, &run->place));
    return agent_load_key(agent);
}

static enum rpmc_result with_state(struct agent *agent, json_t *report, state_function *function,
                                   const char *done)
{
    struct state_run run = {.states.agent = agent};
    enum rpmc_result result = prepare(&run, agent);
    if (result == RPMC_OK)
        result = function(&run, agent->args, report);
    output_close(&run.output);
    blob_free(&run.value);
    blob_free(&run.expected);
    states_close(&run.states);
    TRY(result);
    say("%s %lld bytes; counter %lld is at %lld", done, get_number(report, "size"),
        get_number(report, "counter"), get_number(report, "counter_value"));
    return RPMC_OK;
}

static enum rpmc_result create(struct state_run *run, const struct args *args, json_t *report)
{
    if (args->operand)
        TRY(file_read(args->operand, RPMC_STATE_MAX_VALUE, &run->value));
    else
        run->value = blob_make(0);
    TRY(consent(args, "raise the counter, and put a new state in place of any that it has"));
    return run->is_remote
               ? client_state_create(run->states.agent, &run->value, report)
               : states_create(&run->states, &LOCAL_CALLER, &run->place, &run->value, report);
}

static enum rpmc_result write_value(struct state_run *run, const struct args *args, json_t *report)
{
    const char *old = arg(args, "if-unchanged");
    const struct blob *expected = old ? &run->expected : NULL;
    TRY(file_read(args->operand, RPMC_STATE_MAX_VALUE, &run->value));
    if (old)
        TRY(file_read(old, RPMC_STATE_MAX_VALUE, &run->expected));
    return run->is_remote ? client_state_write(run->states.agent, &run->value, expected, report)
                          : states_write(&run->states, &LOCAL_CALLER, &run->place, &run->value,
                                         expected, report);
}

/* The value was worth encrypting, so a file that holds it is private. */
static enum rpmc_result open_output(struct output *output, const char *path)
{
    struct stat file;
    bool is_stream = is_standard_stream(path) || (stat(path, &file) == 0 && !S_ISREG(file.st_mode));
    TRY(claim_output(path));
    return output_open(output, path, is_stream ? 0 : OUTPUT_SECRET);
}

static enum rpmc_result read_value(struct state_run *run, const struct args *args, json_t *report)
{
    const char *path = NULL;
    TRY(arg_required(args, "output", &path));
    TRY(open_output(&run->output, path));
    TRY(run->is_remote ? client_state_read(run->states.agent, &run->value, report)
                       : states_read(&run->states, &run->place, &run->value, report));
    TRY(output_write(&run->output, run->value.bytes, run->value.size));
    return output_commit(&run->output);
}

static enum rpmc_result state_create(struct agent *agent, json_t *report)
{
    return with_state(agent, report, create, "created a state of");
}

static enum rpmc_result state_write(struct agent *agent, json_t *report)
{
    return with_state(agent, report, write_value, "sealed");
}

static enum rpmc_result state_read(struct agent *agent, json_t *report)
{
    return with_state(agent, report, read_value, "read");
}

enum rpmc_result run_state_create(const struct args *args, json_t *report)
{
    return with_agent(args, report, state_create);
}

enum rpmc_result run_state_write(const struct args *args, json_t *report)
{
    return with_agent(args, report, state_write);
}

enum rpmc_result run_state_read(const struct args *args, json_t *report)
{
    return with_agent(args, report, state_read);
}
