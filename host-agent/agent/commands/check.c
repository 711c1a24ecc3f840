/* check and commit */
#include "agent/firmware/image_file.h"
#include "agent/service/client.h"
#include "common/cli/cli.h"

#include <unistd.h>

static TEXT_OPTION(signature_option, "signature", "FILE",
                   "a detached signature; the image is then raw firmware");
static SIZE_OPTION(flash_offset_option, "flash-offset", "A",
                   "the image lies in the flash, at this address");
static SIZE_OPTION(image_offset_option, "image-offset", "A",
                   "where the image starts in the file; in a HEX file, its address");
static TEXT_OPTION(fallback_option, "fallback", "IMAGE",
                   "the other slot, which must stay bootable");
static TEXT_OPTION(fallback_signature_option, "fallback-signature", "FILE",
                   "the detached signature of the other slot");
static SIZE_OPTION(fallback_offset_option, "fallback-offset", "A",
                   "the other slot lies in the flash, at this address");
static SIZE_OPTION(fallback_image_offset_option, "fallback-image-offset", "A",
                   "where the other slot's image starts in its file");
static FLAG_OPTION(dry_run_option, "dry-run", "say what would happen, and move nothing");

#define JUDGE_OPTIONS                                                                              \
    KEY_OPTIONS, &component_option.spec, POLICY_OPTIONS, &max_step_option.spec,                    \
        &signature_option.spec, &flash_offset_option.spec, &image_offset_option.spec,              \
        &socket_option.spec

/* The options that describe a slot. */
struct slot_options {
    const struct number_option *flash_offset;
    const struct number_option *image_offset;
    const struct text_option *signature;
};

static struct result open_slot(const struct args *args, const char *path,
                               struct slot_options options, struct slot *slot)
{
    const char *signature = arg_text(args, options.signature);
    slot->in_flash = arg_given(args, &options.flash_offset->spec);
    slot->has_image_offset = arg_given(args, &options.image_offset->spec);
    slot->offset = arg_number(args, path ? options.image_offset : options.flash_offset);
    TRY(path ? args_forbid(args, OPTIONS(&options.flash_offset->spec), "together with a file")
             : args_forbid(args, OPTIONS(&options.image_offset->spec), "without a file"));
    if (!path && !slot->in_flash)
        return args_forbid(args, OPTIONS(&options.signature->spec),
                           "without the firmware that it signs");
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
    static const struct slot_options image = {&flash_offset_option, &image_offset_option,
                                              &signature_option};
    static const struct slot_options fallback = {
        &fallback_offset_option, &fallback_image_offset_option, &fallback_signature_option};
    const struct args *args = agent->args;
    struct component component;
    struct policy policy;
    if (!args->operand && !arg_given(args, &flash_offset_option.spec))
        return fail(RPMC_E_ARGUMENT, "there is no image; name a file, or give --flash-offset A");
    TRY(open_slot(args, args->operand, image, &request->image));
    TRY(open_slot(args, arg_text(args, &fallback_option), fallback, &request->fallback));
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
    return judge(agent, arg_flag(agent->args, &dry_run_option) ? JUDGE_DRY_RUN : JUDGE_COMMIT,
                 report);
}

COMMAND(check, "check", "Accept or refuse an image, and move nothing",
        "fw.img --trust signing.pub.pem -p sim:file=chip.sim --root-key root.key",
        .operand = {"IMAGE", .is_optional = true}, .options = OPTIONS(JUDGE_OPTIONS),
        WITH_AGENT(check));

COMMAND(commit, "commit", "Check an image, then raise the floor to its security counter",
        "--component bios /dev/mmcblk0p2 --fallback /dev/mmcblk0p3",
        .operand = {"IMAGE", .is_optional = true},
        .options = OPTIONS(JUDGE_OPTIONS, &fallback_option.spec, &fallback_signature_option.spec,
                           &fallback_offset_option.spec, &fallback_image_offset_option.spec,
                           &dry_run_option.spec),
        WITH_AGENT(commit));
