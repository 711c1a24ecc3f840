/* check and commit */
#include "agent/firmware/image_file.h"
#include "agent/service/client.h"
#include "commands.h"

#include <unistd.h>

/* The options that describe a slot. */
struct slot_options {
    const char *flash_offset;
    const char *image_offset;
    const char *signature;
};

static struct result open_slot(const struct args *args, const char *path,
                               struct slot_options options, struct slot *slot)
{
    const char *signature = arg(args, options.signature);
    slot->in_flash = arg_flag(args, options.flash_offset);
    slot->has_image_offset = arg_flag(args, options.image_offset);
    TRY(path ? args_forbid(args, options.flash_offset, "together with a file")
             : args_forbid(args, options.image_offset, "without a file"));
    TRY(arg_size(args, path ? options.image_offset : options.flash_offset, &slot->offset));
    if (!path && !slot->in_flash)
        return args_forbid(args, options.signature, "without the firmware that it signs");
    if (path)
        TRY(image_open_fd(path, &slot->fd));
    return signature ? image_open_fd(signature, &slot->signature_fd) : SUCCESS;
}

static void close_slot(const struct slot *slot)
{
    if (slot->fd >= 0)
        close(slot->fd);
    if (slot->signature_fd >= 0)
        close(slot->signature_fd);
}

static struct result judge_request(struct agent *agent, struct judge_request *request,
                                   json_t *report)
{
    static const struct slot_options image = {"flash-offset", "image-offset", "signature"};
    static const struct slot_options fallback = {"fallback-offset", "fallback-image-offset",
                                                 "fallback-signature"};
    const struct args *args = agent->args;
    struct component component;
    struct policy policy;
    if (!args->operand && !arg_flag(args, "flash-offset"))
        return fail(RPMC_E_ARGUMENT, "there is no image; name a file, or give --flash-offset A");
    TRY(open_slot(args, args->operand, image, &request->image));
    TRY(open_slot(args, arg(args, "fallback"), fallback, &request->fallback));
    if (client_socket(agent))
        return client_judge(agent, request, report);
    TRY(component_from_args(args, &agent->config, &component));
    TRY(policy_load(&policy, &component));
    TRY(agent_load_key(agent));
    return operation_judge(agent, &policy, request, report);
}

static void show(const json_t *report, enum judgement judgement)
{
    const char *version = get_text(report, "version");
    long long counter = get_number(report, "security_counter");
    long long before = get_number(report, "previous_floor");
    version = version ? version : "?";
    if (judgement == JUDGE_CHECK)
        say("accepted: version %s, security counter %lld, floor %lld", version, counter,
            get_number(report, "floor"));
    else if (before == counter)
        say("already committed: version %s, floor %lld", version, counter);
    else
        say("%s: version %s, floor %lld -> %lld",
            judgement == JUDGE_DRY_RUN ? "would commit" : "committed", version, before, counter);
}

static struct result judge(struct agent *agent, enum judgement judgement, json_t *report)
{
    struct judge_request request = {judgement, NO_SLOT, NO_SLOT, LOCAL_CALLER};
    struct result result = judge_request(agent, &request, report);
    close_slot(&request.image);
    close_slot(&request.fallback);
    if (result.code == RPMC_OK)
        show(report, judgement);
    return result;
}

static struct result check(struct agent *agent, json_t *report)
{
    return judge(agent, JUDGE_CHECK, report);
}

static struct result commit(struct agent *agent, json_t *report)
{
    return judge(agent, arg_flag(agent->args, "dry-run") ? JUDGE_DRY_RUN : JUDGE_COMMIT, report);
}

struct result run_check(const struct args *args, json_t *report)
{
    return with_agent(args, report, check);
}

struct result run_commit(const struct args *args, json_t *report)
{
    return with_agent(args, report, commit);
}
