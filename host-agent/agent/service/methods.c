#include "methods.h"

#include <string.h>

#define SERVICE_INTERFACE "org.varlink.service"

static const char description[] =
    "# Anti-rollback and attestation with this device's RPMC counters.\n"
    "interface " INTERFACE "\n\n"
    "# `file` and `signature` are indexes into the descriptors sent with the call.\n"
    "type Slot (file: ?int, flash_offset: ?int, signature: ?int)\n\n"
    "method Read(component: ?string, counter: ?int) -> (counter: int, value: int)\n\n"
    "method Check(component: ?string, image: Slot)\n"
    "  -> (version: string, security_counter: int, counter: int, floor: int)\n\n"
    "method Commit(component: ?string, image: Slot, fallback: ?Slot, dry_run: ?bool)\n"
    "  -> (version: string, security_counter: int, counter: int, floor: int,\n"
    "      previous_floor: int, dry_run: bool)\n\n"
    "method Attest(challenge: object) -> (evidence: object)\n\n"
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

struct call {
    struct service *service;
    json_t *parameters;
    const struct fds *fds;
    bool may_commit;
    const char *invalid; /* the name of a parameter that is wrong */
    json_t *report;
};

enum rpmc_result service_load(struct service *service, struct agent *agent)
{
    struct component unnamed;
    service->agent = agent;
    for (size_t i = 0; i < agent->config.component_count; i++)
        TRY(policy_load(&service->components[i], &agent->config.components[i]));
    service->has_unnamed = arg_flag(agent->args, "trust");
    if (!service->has_unnamed)
        return args_forbid(agent->args, POLICY_OPTIONS " max-step", "here without --trust");
    TRY(component_from_args(agent->args, &agent->config, &unnamed));
    return policy_load(&service->unnamed, &unnamed);
}

static enum rpmc_result invalid(struct call *call, const char *name)
{
    call->invalid = name;
    return RPMC_E_ARGUMENT;
}

/* In Varlink, null stands for an absent parameter. */
static json_t *given(const json_t *object, const char *name)
{
    json_t *value = json_object_get(object, name);
    return json_is_null(value) ? NULL : value;
}

/* A misspelt "fallback" or "dry_run" must not turn into a plain commit. */
static enum rpmc_result check_names(struct call *call, json_t *object, const char *names)
{
    for (void *at = json_object_iter(object); at; at = json_object_iter_next(object, at)) {
        const char *name = json_object_iter_key(at);
        if (!*name || strchr(name, ' ') || !names_include(names, name))
            return invalid(call, name);
    }
    return RPMC_OK;
}

static enum rpmc_result find_policy(struct call *call, const struct policy **policy)
{
    const struct service *service = call->service;
    const struct config *config = &service->agent->config;
    const struct component *component = NULL;
    const json_t *name = given(call->parameters, "component");
    *policy = &service->unnamed;
    if (!name)
        return service->has_unnamed
                   ? RPMC_OK
                   : fail(RPMC_E_ARGUMENT,
                          "the service judges by component; give --component NAME");
    if (!json_is_string(name))
        return invalid(call, "component");
    TRY(config_component(config, json_string_value(name), &component));
    *policy = &service->components[component - config->components];
    return RPMC_OK;
}

static enum rpmc_result method_read(struct call *call)
{
    const struct policy *policy = &call->service->unnamed;
    bool by_component = given(call->parameters, "component") != NULL;
    if (by_component)
        TRY(find_policy(call, &policy));
    uint32_t counter = policy->counter;
    if (given(call->parameters, "counter") &&
        (by_component || !get_u32(call->parameters, "counter", &counter)))
        return invalid(call, "counter");
    return operation_read(call->service->agent, counter, call->report);
}

static enum rpmc_result take_fd(struct call *call, const json_t *slot, const char *name, int *fd)
{
    uint32_t index = 0;
    if (!given(slot, name))
        return RPMC_OK;
    if (!get_u32(slot, name, &index) || index >= call->fds->count)
        return invalid(call, name);
    *fd = call->fds->items[index];
    return RPMC_OK;
}

static enum rpmc_result take_slot(struct call *call, const char *name, struct slot *slot)
{
    json_t *object = given(call->parameters, name);
    TRY(check_names(call, object, "file flash_offset signature"));
    TRY(take_fd(call, object, "file", &slot->fd));
    TRY(take_fd(call, object, "signature", &slot->signature_fd));
    slot->in_flash = given(object, "flash_offset") != NULL;
    if (slot->in_flash && !get_u32(object, "flash_offset", &slot->offset))
        return invalid(call, "flash_offset");
    return slot->in_flash == (slot->fd >= 0) ? invalid(call, name) : RPMC_OK;
}

static enum rpmc_result judge(struct call *call, enum judgement judgement)
{
    struct judge_request request = {judgement, NO_SLOT, NO_SLOT};
    const struct policy *policy = NULL;
    TRY(find_policy(call, &policy));
    TRY(take_slot(call, "image", &request.image));
    if (given(call->parameters, "fallback"))
        TRY(take_slot(call, "fallback", &request.fallback));
    return operation_judge(call->service->agent, policy, &request, call->report);
}

static enum rpmc_result method_check(struct call *call)
{
    return judge(call, JUDGE_CHECK);
}

static enum rpmc_result method_commit(struct call *call)
{
    const json_t *dry_run = given(call->parameters, "dry_run");
    if (dry_run && !json_is_boolean(dry_run))
        return invalid(call, "dry_run");
    if (!call->may_commit)
        return fail(RPMC_E_DENIED, "this user may not commit; run as root, or add commit_user or "
                                   "commit_group to the service's configuration");
    return judge(call, json_is_true(dry_run) ? JUDGE_DRY_RUN : JUDGE_COMMIT);
}

static enum rpmc_result method_attest(struct call *call)
{
    const json_t *challenge = given(call->parameters, "challenge");
    if (!json_is_object(challenge))
        return invalid(call, "challenge");
    return operation_attest(call->service->agent, challenge, call->report);
}

static enum rpmc_result method_info(struct call *call)
{
    put_text(call->report, "vendor", "librpmc");
    put_text(call->report, "product", "rpmc");
    put_text(call->report, "version", RPMC_VERSION);
    put_text(call->report, "url", "man:rpmc(1)");
    json_object_set_new(call->report, "interfaces",
                        json_pack("[ss]", SERVICE_INTERFACE, INTERFACE));
    return RPMC_OK;
}

static enum rpmc_result method_describe(struct call *call)
{
    const char *name = get_text(call->parameters, "interface");
    if (!name || (strcmp(name, INTERFACE) != 0 && strcmp(name, SERVICE_INTERFACE) != 0))
        return invalid(call, "interface");
    put_text(call->report, "description",
             strcmp(name, INTERFACE) == 0 ? description : service_description);
    return RPMC_OK;
}

static const struct method {
    const char *name;
    const char *parameters;
    enum rpmc_result (*run)(struct call *call);
} methods[] = {
    {INTERFACE ".Read", "component counter", method_read},
    {INTERFACE ".Check", "component image", method_check},
    {INTERFACE ".Commit", "component image fallback dry_run", method_commit},
    {INTERFACE ".Attest", "challenge", method_attest},
    {SERVICE_INTERFACE ".GetInfo", "", method_info},
    {SERVICE_INTERFACE ".GetInterfaceDescription", "interface", method_describe},
};

static json_t *standard_error(const char *error, const char *key, const char *value)
{
    return json_pack("{sss{ss}}", "error", error, "parameters", key, value);
}

json_t *service_failure(enum rpmc_result result, json_t *details)
{
    return json_pack("{sss{ssssso}}", "error", INTERFACE ".Failed", "parameters", "error",
                     rpmc_result_name(result), "message", failure_message(result), "details",
                     details);
}

static enum rpmc_result run_method(const struct method *method, struct call *call)
{
    if (call->parameters && !json_is_object(call->parameters))
        return invalid(call, "parameters");
    TRY(check_names(call, call->parameters, method->parameters));
    return method->run(call);
}

json_t *service_answer(struct service *service, const json_t *message, const struct fds *fds,
                       bool may_commit)
{
    const char *name = get_text(message, "method");
    const struct method *method = methods;
    while (name && method < methods + COUNT(methods) && strcmp(method->name, name) != 0)
        method++;
    if (!name || method == methods + COUNT(methods))
        return standard_error(SERVICE_INTERFACE ".MethodNotFound", "method", name ? name : "");

    struct call call = {service,      given(message, "parameters"), fds, may_commit, NULL,
                        json_object()};
    failure_clear();
    enum rpmc_result result = run_method(method, &call);
    if (result == RPMC_OK)
        return json_pack("{so}", "parameters", call.report);
    if (!call.invalid)
        return service_failure(result, call.report);
    json_decref(call.report);
    return standard_error(SERVICE_INTERFACE ".InvalidParameter", "parameter", call.invalid);
}
