/* check and commit */
#include "agent/firmware/image_file.h"
#include "agent/firmware/manifest_gather.h"
#include "agent/service/client.h"
#include "common/cli/cli.h"

#include <unistd.h>

static TEXT_OPTION(signature_option, "signature", "FILE",
                   "a detached signature; the image is then raw firmware");
static TEXT_OPTION(manifest_option, "manifest", "PATH",
                   "a manifest, or a directory of them; the image is then raw firmware",
                   .is_input = true);
static SIZE_OPTION(flash_offset_option, "flash-offset", "A",
                   "the image lies in the flash, at this address");
static SIZE_OPTION(image_offset_option, "image-offset", "A",
                   "where the image starts in the file; in a HEX file, its address");
static TEXT_OPTION(fallback_option, "fallback", "IMAGE",
                   "the other slot, which must stay bootable");
static TEXT_OPTION(fallback_signature_option, "fallback-signature", "FILE",
                   "the detached signature of the other slot");
static TEXT_OPTION(fallback_manifest_option, "fallback-manifest", "PATH",
                   "the other slot's manifest, if --manifest does not hold it", .is_input = true);
static SIZE_OPTION(fallback_offset_option, "fallback-offset", "A",
                   "the other slot lies in the flash, at this address");
static SIZE_OPTION(fallback_image_offset_option, "fallback-image-offset", "A",
                   "where the other slot's image starts in its file");
static FLAG_OPTION(dry_run_option, "dry-run", "say what would happen, and move nothing");

#define JUDGE_OPTIONS                                                                              \
    KEY_OPTIONS, &component_option.spec, POLICY_OPTIONS, &max_step_option.spec,                    \
        &signature_option.spec, &manifest_option.spec, &flash_offset_option.spec,                  \
        &image_offset_option.spec, &socket_option.spec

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

/* The manifests of a request. */
struct manifests {
    struct gathered image;
    struct gathered fallback;
};

static struct result open_image(const struct args *args, enum judgement judgement,
                                struct slot *slot, struct gathered *manifests)
{
    static const struct slot_options options = {&flash_offset_option, &image_offset_option,
                                                &signature_option};
    const char *path = arg_text(args, &manifest_option);
    bool has_firmware = args->operand || arg_given(args, &flash_offset_option.spec);
    if (!has_firmware && !path)
        return fail(RPMC_E_ARGUMENT, "there is no image; name a file, or give --flash-offset A");
    if (!has_firmware && judgement != JUDGE_CHECK)
        return fail(RPMC_E_ARGUMENT, "a manifest alone is never committed; name the slot that "
                                     "holds its firmware, or give --flash-offset A");
    if (path)
        TRY(args_forbid(args, OPTIONS(&signature_option.spec), "together with --manifest"));
    TRY(open_slot(args, args->operand, options, slot));
    TRY(path ? manifests_gather(manifests, path) : SUCCESS);
    if (!has_firmware && manifests->is_directory)
        return fail(RPMC_E_ARGUMENT,
                    "%s is a directory, and only firmware can pick a manifest from it; name the "
                    "slot, or one manifest",
                    path);
    slot->manifests_fd = manifests->fd;
    return SUCCESS;
}

static struct result open_fallback(const struct args *args, struct slot *slot,
                                   struct gathered *manifests)
{
    static const struct slot_options options = {
        &fallback_offset_option, &fallback_image_offset_option, &fallback_signature_option};
    const char *path = arg_text(args, &fallback_manifest_option);
    TRY(open_slot(args, arg_text(args, &fallback_option), options, slot));
    if (!path)
        return SUCCESS;
    TRY(args_forbid(args, OPTIONS(&fallback_signature_option.spec),
                    "together with --fallback-manifest"));
    if (!slot_has_firmware(slot))
        return args_forbid(args, OPTIONS(&fallback_manifest_option.spec),
                           "without the firmware that it describes");
    struct result result = manifests_gather(manifests, path);
    slot->manifests_fd = manifests->fd;
    if (result.code != RPMC_E_BAD_IMAGE)
        return result;
    /* Like a damaged fallback, a damaged manifest for it matters only if the floor must rise. */
    manifests->skipped_count = 1;
    manifests->first_skipped = result.message;
    return SUCCESS;
}

/* The operation knows a manifest by its place in the list, and the user by its file. */
static void report_manifests(const struct manifests *manifests, json_t *report)
{
    uint32_t index = 0;
    if (get_u32(report, "manifest_index", &index))
        json_object_set(report, "manifest", json_array_get(manifests->image.paths, index));
    json_object_del(report, "manifest_index");
    gathered_warn(&manifests->image, report);
    gathered_warn(&manifests->fallback, report);
}

static struct result judge_request(struct agent *agent, const struct judge_request *request,
                                   json_t *report)
{
    struct component component;
    struct policy policy;
    if (client_socket(agent))
        return client_judge(agent, request, report);
    TRY(component_from_args(agent->args, &agent->config, &component));
    TRY(policy_load(&policy, &component));
    TRY(agent_load_key(agent));
    return operation_judge(agent, &policy, request, report);
}

static void show(const json_t *report, const struct judge_request *request)
{
    enum judgement judgement = request->judgement;
    const char *version = get_text(report, "version");
    long long counter = get_number(report, "security_counter");
    long long before = get_number(report, "previous_floor");
    version = version ? version : "?";
    if (judgement == JUDGE_CHECK)
        say("accepted: version %s, security counter %lld, floor %lld%s", version, counter,
            get_number(report, "floor"),
            slot_has_firmware(&request->image) ? "" : " (the manifest alone)");
    else if (before == counter)
        say("already committed: version %s, floor %lld", version, counter);
    else
        say("%s: version %s, floor %lld -> %lld",
            judgement == JUDGE_DRY_RUN ? "would commit" : "committed", version, before, counter);
}

static struct result judge(struct agent *agent, enum judgement judgement, json_t *report)
{
    struct judge_request request = {judgement, NO_SLOT, NO_SLOT, LOCAL_CALLER,
                                    &agent->config.attest};
    struct manifests manifests = {NOTHING_GATHERED, NOTHING_GATHERED};
    struct result result = open_image(agent->args, judgement, &request.image, &manifests.image);
    THEN(result, open_fallback(agent->args, &request.fallback, &manifests.fallback));
    THEN(result, judge_request(agent, &request, report));
    report_manifests(&manifests, report);
    gathered_close(&manifests.image);
    gathered_close(&manifests.fallback);
    close_slot(&request.image);
    close_slot(&request.fallback);
    if (result.code == RPMC_OK)
        show(report, &request);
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
        .operand = {.name = "IMAGE", .is_optional = true}, .options = OPTIONS(JUDGE_OPTIONS),
        WITH_AGENT(check));

COMMAND(commit, "commit", "Check an image, then raise the floor to its security counter",
        "--component bios /dev/mmcblk0p2 --fallback /dev/mmcblk0p3",
        .operand = {.name = "IMAGE", .is_optional = true},
        .options = OPTIONS(JUDGE_OPTIONS, &fallback_option.spec, &fallback_signature_option.spec,
                           &fallback_manifest_option.spec, &fallback_offset_option.spec,
                           &fallback_image_offset_option.spec, &dry_run_option.spec),
        WITH_AGENT(commit));
