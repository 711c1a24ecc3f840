/* state create, write, read and decrement */
#include "agent/device/states.h"
#include "agent/service/client.h"
#include "common/cli/cli.h"

#include <rpmc/state.h>

#include <string.h>
#include <sys/stat.h>

static TEXT_OPTION(if_unchanged_option, "if-unchanged", "FILE",
                   "write only if the state still holds this value", .is_input = true);
static OUTPUT_OPTION(output_option, "where to write; - for standard output", REQUIRED);

#define STATE_OPTIONS KEY_OPTIONS, &component_option.spec, STORE_OPTIONS, &socket_option.spec

/* Each conflict means that another caller's write got through, so few are needed. */
#define MAX_CONFLICTS 1000

/* One command's state, reached through the service or on the bus. */
struct state_run {
    struct states states;
    bool is_remote;
    struct state_location location;
    struct blob value;
    struct blob expected;
    struct output output;
};

typedef struct result state_function(struct state_run *run, const struct args *args,
                                     json_t *report);

static struct result prepare(struct state_run *run, struct agent *agent)
{
    const struct args *args = agent->args;
    TRY(args_check_standard_input(args));
    run->is_remote = client_socket(agent) != NULL;
    if (run->is_remote)
        return SUCCESS;
    TRY(state_from_args(args, &agent->config, &run->location));
    return agent_load_key(agent);
}

static struct result with_state(struct agent *agent, json_t *report, state_function *function,
                                const char *done)
{
    struct state_run run = {.states.agent = agent};
    struct result result = prepare(&run, agent);
    THEN(result, function(&run, agent->args, report));
    output_close(&run.output);
    blob_free(&run.value);
    blob_free(&run.expected);
    states_close(&run.states);
    TRY(result);
    say("%s %lld bytes; counter %lld is at %lld", done, get_number(report, "size"),
        get_number(report, "counter"), get_number(report, "counter_value"));
    return SUCCESS;
}

static struct result create(struct state_run *run, const struct args *args, json_t *report)
{
    if (args->operand)
        TRY(file_read(args->operand, RPMC_STATE_MAX_VALUE, &run->value));
    else
        run->value = blob_make(0);
    TRY(consent(args, "raise the counter, and put a new state in place of any that it has"));
    return run->is_remote
               ? client_state_create(run->states.agent, &run->value, report)
               : states_create(&run->states, &LOCAL_CALLER, &run->location, &run->value, report);
}

static struct result fetch(struct state_run *run, struct blob *value, json_t *report)
{
    return run->is_remote ? client_state_read(run->states.agent, value, report)
                          : states_read(&run->states, &run->location, value, report);
}

static struct result store(struct state_run *run, const struct blob *expected, json_t *report)
{
    return run->is_remote ? client_state_write(run->states.agent, &run->value, expected, report)
                          : states_write(&run->states, &LOCAL_CALLER, &run->location, &run->value,
                                         expected, report);
}

static struct result write_value(struct state_run *run, const struct args *args, json_t *report)
{
    const char *old = arg_text(args, &if_unchanged_option);
    TRY(file_read(args->operand, RPMC_STATE_MAX_VALUE, &run->value));
    if (old)
        TRY(file_read(old, RPMC_STATE_MAX_VALUE, &run->expected));
    return store(run, old ? &run->expected : NULL, report);
}

/* The value was worth encrypting, so a file that holds it is private. */
static struct result open_output(struct output *output, const char *path)
{
    struct stat file;
    bool is_stream = is_standard_stream(path) || (stat(path, &file) == 0 && !S_ISREG(file.st_mode));
    TRY(claim_output(path));
    return output_open(output, path, is_stream ? 0 : OUTPUT_SECRET);
}

static struct result read_value(struct state_run *run, const struct args *args, json_t *report)
{
    const char *path = arg_text(args, &output_option);
    TRY(open_output(&run->output, path));
    TRY(fetch(run, &run->value, report));
    TRY(output_write(&run->output, run->value.bytes, run->value.size));
    return output_commit(&run->output);
}

/* The value may be secret, so the message does not quote it. */
static struct result parse_count(const struct blob *value, uint32_t *count)
{
    struct blob text = blob_make(value->size);
    memcpy(text.bytes, value->bytes, value->size);
    bool is_count =
        text_decode(&text, "the value").code == RPMC_OK &&
        parse_number(text_trim((char *)text.bytes), "", UINT32_MAX, count).code == RPMC_OK;
    blob_free(&text);
    return is_count ? SUCCESS
                    : fail(RPMC_E_ARGUMENT,
                           "the state's value is not a whole number from 0 to %u; "
                           "check that it is the right state",
                           UINT32_MAX);
}

static struct result decrement_once(struct state_run *run, json_t *report)
{
    uint32_t count = 0;
    blob_free(&run->expected);
    blob_free(&run->value);
    json_object_clear(report);
    TRY(fetch(run, &run->expected, report));
    TRY(parse_count(&run->expected, &count));
    if (count == 0)
        return fail(RPMC_E_EXHAUSTED, "the state has counted down to 0; only someone who may "
                                      "write it can give it a new count");
    char *text = format_text("%u\n", count - 1);
    run->value = (struct blob){(uint8_t *)text, strlen(text)};
    json_object_clear(report);
    TRY(store(run, &run->expected, report));
    put_number(report, "value", count - 1);
    return SUCCESS;
}

static struct result decrement(struct state_run *run, const struct args *args, json_t *report)
{
    struct result result = from_rpmc(RPMC_E_CONFLICT);
    (void)args;
    for (unsigned i = 0; result.code == RPMC_E_CONFLICT && i < MAX_CONFLICTS; i++)
        result = decrement_once(run, report);
    return result;
}

static struct result state_create(struct agent *agent, json_t *report)
{
    return with_state(agent, report, create, "created a state of");
}

static struct result state_write(struct agent *agent, json_t *report)
{
    return with_state(agent, report, write_value, "sealed");
}

static struct result state_read(struct agent *agent, json_t *report)
{
    return with_state(agent, report, read_value, "read");
}

static struct result state_decrement(struct agent *agent, json_t *report)
{
    return with_state(agent, report, decrement, "decremented a state of");
}

COMMAND(state_create, "state create", "Start a sealed state, or reset it; empty without FILE",
        "tries.txt --component pin --yes", .operand = {.name = "FILE", .is_optional = true},
        .options = OPTIONS(STATE_OPTIONS), WITH_AGENT(state_create));

COMMAND(state_write, "state write", "Replace a state's value, for good",
        "tries.txt --component pin", .operand = {.name = "FILE"},
        .options = OPTIONS(STATE_OPTIONS, &if_unchanged_option.spec), WITH_AGENT(state_write));

COMMAND(state_read, "state read", "Read a state's value, unless it is stale or altered",
        "-o tries.txt --component pin", .options = OPTIONS(&output_option.spec, STATE_OPTIONS),
        WITH_AGENT(state_read));

COMMAND(state_decrement, "state decrement",
        "Take 1 from a state that is a number, or fail if it is 0", "--component pin",
        .options = OPTIONS(STATE_OPTIONS), WITH_AGENT(state_decrement));
