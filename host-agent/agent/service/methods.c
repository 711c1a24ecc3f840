#include "methods.h"

#include "agent/device/operations.h"
#include "disclosure.h"
#include "state_methods.h"

#include <stdlib.h>
#include <string.h>

#define SERVICE_INTERFACE "org.varlink.service"

static const char description[] =
    "# Anti-rollback and attestation with this device's RPMC counters.\n"
    "interface " INTERFACE "\n\n"
    "# `file`, `signature` and `manifests` are indexes into the descriptors sent with the call.\n"
    "# `manifests` is a file with one manifest in Base64 on each line, and `manifest_index` is\n"
    "# the line that fits, from 0. Check also takes a Slot with one manifest and nothing else.\n"
    "type Slot (file: ?int, flash_offset: ?int, signature: ?int, image_offset: ?int,\n"
    "           manifests: ?int)\n\n"
    "method Read(component: ?string, counter: ?int) -> (counter: int, value: int)\n\n"
    "method Check(component: ?string, image: Slot)\n"
    "  -> (version: string, security_counter: int, counter: int, floor: int,\n"
    "      unchecked_bytes: int, warnings: ?[]string,\n"
    "      manifest_index: ?int, firmware_size: ?int, firmware_sha256: ?string)\n\n"
    "method Commit(component: ?string, image: Slot, fallback: ?Slot, dry_run: ?bool)\n"
    "  -> (version: string, security_counter: int, counter: int, floor: int,\n"
    "      previous_floor: int, dry_run: bool, unchecked_bytes: int, warnings: ?[]string,\n"
    "      manifest_index: ?int, firmware_size: ?int, firmware_sha256: ?string)\n\n"
    "method Attest(challenge: object) -> (evidence: object)\n\n"
    "# A state's value is a whole file: `file` and `if_unchanged` are indexes into the\n"
    "# descriptors sent with the call or the reply.\n"
    "method CreateState(component: string, file: int)\n"
    "  -> (counter: int, counter_value: int, size: int, warnings: ?[]string)\n\n"
    "method ReadState(component: string)\n"
    "  -> (counter: int, counter_value: int, size: int, file: int, warnings: ?[]string)\n\n"
    "method WriteState(component: string, file: int, if_unchanged: ?int)\n"
    "  -> (counter: int, counter_value: int, size: int, warnings: ?[]string)\n\n"
    "# `error` and `message` are those of `rpmc --json`; `details` has its other fields.\n"
    "error Failed (error: string, message: string, details: object)\n";

static const char service_description[] =
    "interface " SERVICE_INTERFACE "\n\n"
    "method GetInfo() -> (vendor: string, product: string, version: string, url: string,\n"
    "                     interfaces: []string)\n"
    "method GetInterfaceDescription(interface: string) -> (description: string)\n\n"
    "error InterfaceNotFound (interface: string)\n"
    "error MethodNotFound (method: string)\n"
    "error MethodNotImplemented (method: string)\n"
    "error InvalidParameter (parameter: string)\n";

static struct result find_policy(struct call *call, const struct policy **policy)
{
    const struct settings *settings = call->settings;
    const struct component *component = NULL;
    const char *name = NULL;
    *policy = &settings->unnamed;
    TRY(take_component(call, &name));
    if (!name)
        return settings->has_unnamed
                   ? SUCCESS
                   : fail(RPMC_E_ARGUMENT,
                          "the service judges by component; give --component NAME");
    TRY(find_firmware(&settings->config, name, &component));
    *policy = &settings->policies[component - settings->config.components];
    return SUCCESS;
}

static struct result method_read(struct call *call)
{
    const struct component *component = NULL;
    const char *name = NULL;
    TRY(take_component(call, &name));
    if (name)
        TRY(config_component(&call->settings->config, name, &component));
    uint32_t counter = component ? component->counter : call->settings->unnamed.counter;
    if (given(call->parameters, "counter") &&
        (name || !get_u32(call->parameters, "counter", &counter)))
        return invalid(call, "counter");
    return operation_read(call->service->agent, counter, call->report);
}

static struct result take_slot(struct call *call, const char *name, bool needs_firmware,
                               struct slot *slot)
{
    json_t *object = given(call->parameters, name);
    TRY(check_names(call, object, "file flash_offset signature image_offset manifests"));
    TRY(take_fd(call, object, "file", &slot->fd));
    TRY(take_fd(call, object, "signature", &slot->signature_fd));
    TRY(take_fd(call, object, "manifests", &slot->manifests_fd));
    if (slot->manifests_fd >= 0 && slot->signature_fd >= 0)
        return invalid(call, "manifests");
    slot->in_flash = given(object, "flash_offset") != NULL;
    if (slot->in_flash && !get_u32(object, "flash_offset", &slot->offset))
        return invalid(call, "flash_offset");
    slot->has_image_offset = given(object, "image_offset") != NULL;
    if (slot->has_image_offset &&
        (slot->in_flash || !get_u32(object, "image_offset", &slot->offset)))
        return invalid(call, "image_offset");
    bool may_be_alone = !needs_firmware && slot->manifests_fd >= 0 && !slot->has_image_offset;
    if ((slot->in_flash && slot->fd >= 0) || (!slot_has_firmware(slot) && !may_be_alone))
        return invalid(call, name);
    /* A verdict tells whether a guess at the slot's bytes is right, which amounts to reading. */
    if (slot->in_flash && !permission_allows(&call->settings->flash_readers, call->peer))
        return fail(RPMC_E_DENIED,
                    "this user may not name a slot in the flash; pass the image as a file, run as "
                    "root, or add flash_user or flash_group to the service's configuration");
    return SUCCESS;
}

static struct result judge(struct call *call, enum judgement judgement)
{
    struct judge_request request = {judgement, NO_SLOT, NO_SLOT, call->caller,
                                    &call->settings->config.attest};
    const struct policy *policy = NULL;
    TRY(find_policy(call, &policy));
    TRY(take_slot(call, "image", judgement != JUDGE_CHECK, &request.image));
    if (given(call->parameters, "fallback"))
        TRY(take_slot(call, "fallback", true, &request.fallback));
    return operation_judge(call->service->agent, policy, &request, call->report);
}

static struct result method_check(struct call *call)
{
    return judge(call, JUDGE_CHECK);
}

static struct result method_commit(struct call *call)
{
    const json_t *dry_run = given(call->parameters, "dry_run");
    if (dry_run && !json_is_boolean(dry_run))
        return invalid(call, "dry_run");
    if (!permission_allows(&call->settings->committers, call->peer))
        return fail(RPMC_E_DENIED, "this user may not commit; run as root, or add commit_user or "
                                   "commit_group to the service's configuration");
    TRY(judge(call, json_is_true(dry_run) ? JUDGE_DRY_RUN : JUDGE_COMMIT));
    long long floor = get_number(call->report, "floor");
    if (floor != get_number(call->report, "previous_floor"))
        note("user %u raised counter %lld to %lld", (unsigned)call->peer->uid,
             get_number(call->report, "counter"), floor);
    return SUCCESS;
}

static struct result method_attest(struct call *call)
{
    const json_t *challenge = given(call->parameters, "challenge");
    if (!json_is_object(challenge))
        return invalid(call, "challenge");
    return operation_attest(call->service->agent, challenge, call->report);
}

static struct result method_info(struct call *call)
{
    put_text(call->report, "vendor", "librpmc");
    put_text(call->report, "product", "rpmc");
    put_text(call->report, "version", RPMC_VERSION);
    put_text(call->report, "url", "man:rpmc(1)");
    json_object_set_new(call->report, "interfaces",
                        json_pack("[ss]", SERVICE_INTERFACE, INTERFACE));
    return SUCCESS;
}

static bool has_interface(const char *name)
{
    return strcmp(name, INTERFACE) == 0 || strcmp(name, SERVICE_INTERFACE) == 0;
}

static struct result method_describe(struct call *call)
{
    const char *name = get_text(call->parameters, "interface");
    if (!name)
        return invalid(call, "interface");
    if (!has_interface(name)) {
        call->unknown_interface = name;
        return from_rpmc(RPMC_E_ARGUMENT);
    }
    put_text(call->report, "description",
             strcmp(name, INTERFACE) == 0 ? description : service_description);
    return SUCCESS;
}

static const struct method {
    const char *name;
    const char *parameters;
    method_function *run;
} methods[] = {
    {INTERFACE ".Read", "component counter", method_read},
    {INTERFACE ".Check", "component image", method_check},
    {INTERFACE ".Commit", "component image fallback dry_run", method_commit},
    {INTERFACE ".Attest", "challenge", method_attest},
    {INTERFACE ".CreateState", "component file", method_create_state},
    {INTERFACE ".ReadState", "component", method_read_state},
    {INTERFACE ".WriteState", "component file if_unchanged", method_write_state},
    {SERVICE_INTERFACE ".GetInfo", "", method_info},
    {SERVICE_INTERFACE ".GetInterfaceDescription", "interface", method_describe},
};

static json_t *standard_error(const char *error, const char *key, const char *value)
{
    return json_pack("{sss{ss}}", "error", error, "parameters", key, value);
}

static json_t *interface_not_found(const char *interface)
{
    return standard_error(SERVICE_INTERFACE ".InterfaceNotFound", "interface", interface);
}

/* A method's full name is that of its interface, a dot, and its own. */
static json_t *method_not_found(const char *name)
{
    const char *dot = strrchr(name, '.');
    char *interface = format_text("%.*s", dot ? (int)(dot - name) : 0, name);
    json_t *reply = dot && !has_interface(interface)
                        ? interface_not_found(interface)
                        : standard_error(SERVICE_INTERFACE ".MethodNotFound", "method", name);
    free(interface);
    return reply;
}

json_t *service_failure(struct result result, json_t *details)
{
    return json_pack("{sss{ssssso}}", "error", INTERFACE ".Failed", "parameters", "error",
                     rpmc_result_name(result.code), "message", result.message.text, "details",
                     details);
}

static struct result run_method(const struct method *method, struct call *call)
{
    if (call->parameters && !json_is_object(call->parameters))
        return invalid(call, "parameters");
    TRY(check_names(call, call->parameters, method->parameters));
    struct settings *settings = NULL;
    struct result result = service_begin_call(call->service, &settings);
    if (result.code != RPMC_OK)
        return disclose_load_failure(call->peer,
                                     arg_text(call->service->agent->args, &config_option), result);
    call->settings = settings;
    call->caller.rank = settings_rank(settings, call->peer);
    result = method->run(call);
    service_end_call(call->service, settings);
    /* Attest uses no credential: its refusal is about the caller's own challenge. */
    return method->run == method_attest ? result : disclose_failure(call->peer, result);
}

json_t *service_answer(struct service *service, const struct peer *peer, const json_t *message,
                       const struct fds *fds, struct fds *reply_fds)
{
    const char *name = get_text(message, "method");
    const struct method *method = methods;
    while (name && method < methods + COUNT(methods) && strcmp(method->name, name) != 0)
        method++;
    if (!name || method == methods + COUNT(methods))
        return method_not_found(name ? name : "");

    bool is_oneway = json_is_true(json_object_get(message, "oneway")); /* it waits for nothing */
    struct call call = {.service = service,
                        .peer = peer,
                        .caller.socket = is_oneway ? -1 : peer->socket,
                        .parameters = given(message, "parameters"),
                        .fds = fds,
                        .report = json_object(),
                        .reply_fds = reply_fds};
    struct result result = run_method(method, &call);
    if (result.code == RPMC_OK)
        return json_pack("{so}", "parameters", call.report);
    if (!call.invalid && !call.unknown_interface)
        return service_failure(result, call.report);
    json_decref(call.report);
    if (call.unknown_interface)
        return interface_not_found(call.unknown_interface);
    return standard_error(SERVICE_INTERFACE ".InvalidParameter", "parameter", call.invalid);
}
