#include "client.h"

#include "value_file.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#define SEND_LIMIT_S 10
#define MAX_RESULT 1023

/* These limits are for a service that hangs. They allow for other clients' turns on the chip, and
 * the second also for hashing an image and for 256 slow increments. */
#define SHORT_LIMIT_MS (30 * 1000)
#define IMAGE_LIMIT_MS (600 * 1000)

#define SERVICE_OPTIONS                                                                            \
    &programmer_option.spec, &part_option.spec, &trace_option.spec, KEY_OPTIONS,                   \
        &trust_option.spec, &trust_up_to_option.spec, &vid_option.spec, &cid_option.spec,          \
        &max_step_option.spec
#define WHY_NOT "through the service, which has its own bus, key and trust"

TEXT_OPTION(socket_option, "socket", "PATH", "the socket of `rpmc serve`");

const char *client_socket(const struct agent *agent)
{
    const char *given = arg_text(agent->args, &socket_option);
    return given || arg_given(agent->args, &programmer_option.spec) ? given : agent->config.socket;
}

static struct result connect_to(const char *path, int *fd)
{
    const struct timeval limit = {.tv_sec = SEND_LIMIT_S};
    struct sockaddr_un address;
    TRY(varlink_address(path, &address));
    *fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (setsockopt(*fd, SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof limit) != 0 ||
        connect(*fd, (const struct sockaddr *)&address, sizeof address) != 0)
        return fail(RPMC_E_BUS, "cannot reach the service at %s: %s; is `rpmc serve` running?",
                    path, strerror(errno));
    return SUCCESS;
}

/* Several results may have one name. Any will do, since they have the same exit code. The
 * search goes far past the last result, so that a new one needs no change here. */
static enum rpmc_result code_named(const char *name)
{
    for (int number = RPMC_E_ARGUMENT; name && number <= MAX_RESULT; number++)
        if (strcmp(rpmc_result_name((enum rpmc_result)number), name) == 0)
            return (enum rpmc_result)number;
    return RPMC_E_BUS;
}

static struct result take_reply(const json_t *reply, json_t *report)
{
    json_t *parameters = json_object_get(reply, "parameters");
    if (!json_object_get(reply, "error") && json_object_size(parameters) > 0) {
        json_object_update(report, parameters);
        return SUCCESS;
    }
    const char *message = get_text(parameters, "message");
    enum rpmc_result code = code_named(get_text(parameters, "error"));
    json_object_update(report, json_object_get(parameters, "details"));
    return fail(code, "%s",
                message ? message : "the service did not understand; is it the same release?");
}

/* Takes over `parameters`. The caller closes `reply_fds`. */
static struct result exchange(const struct agent *agent, const char *method, json_t *parameters,
                              const struct fds *fds, struct fds *reply_fds, json_t *report)
{
    json_t *request = json_pack("{ssso}", "method", method, "parameters", parameters);
    json_t *reply = NULL;
    struct varlink *link = allocate(sizeof *link);
    link->fd = -1;
    struct result result = args_forbid(agent->args, OPTIONS(SERVICE_OPTIONS), WHY_NOT);
    THEN(result, connect_to(client_socket(agent), &link->fd));
    THEN(result, varlink_send(link, request, fds, SEND_LIMIT_S * 1000));
    THEN(result, varlink_receive(link, &reply, reply_fds, fds ? IMAGE_LIMIT_MS : SHORT_LIMIT_MS));
    THEN(result, take_reply(reply, report));
    fds_close(&link->fds);
    if (link->fd >= 0)
        close(link->fd);
    free(link);
    json_decref(reply);
    json_decref(request);
    return result;
}

static struct result call(const struct agent *agent, const char *method, json_t *parameters,
                          const struct fds *fds, json_t *report)
{
    struct fds unwanted = {0};
    struct result result = exchange(agent, method, parameters, fds, &unwanted, report);
    fds_close(&unwanted);
    return result;
}

static json_t *component_parameters(const struct agent *agent)
{
    json_t *parameters = json_object();
    if (arg_given(agent->args, &component_option.spec))
        put_text(parameters, "component", arg_text(agent->args, &component_option));
    return parameters;
}

struct result client_read(const struct agent *agent, json_t *report)
{
    if (arg_given(agent->args, &component_option.spec))
        TRY(args_forbid(agent->args, OPTIONS(&counter_option.spec),
                        "with --component, which sets it"));
    uint32_t counter = arg_number(agent->args, &counter_option);
    json_t *parameters = component_parameters(agent);
    if (arg_given(agent->args, &counter_option.spec))
        put_number(parameters, "counter", counter);
    return call(agent, INTERFACE ".Read", parameters, NULL, report);
}

static void put_fd(json_t *object, const char *key, int fd, struct fds *fds)
{
    if (fd < 0)
        return;
    put_number(object, key, (int64_t)fds->count);
    fds->items[fds->count++] = fd;
}

static void put_slot(json_t *parameters, const char *key, const struct slot *slot, struct fds *fds)
{
    if (!slot_has_firmware(slot) && slot->manifests_fd < 0)
        return;
    json_t *object = json_object();
    put_fd(object, "file", slot->fd, fds);
    put_fd(object, "signature", slot->signature_fd, fds);
    put_fd(object, "manifests", slot->manifests_fd, fds);
    if (slot->in_flash)
        put_number(object, "flash_offset", slot->offset);
    if (slot->has_image_offset)
        put_number(object, "image_offset", slot->offset);
    json_object_set_new(parameters, key, object);
}

struct result client_judge(const struct agent *agent, const struct judge_request *request,
                           json_t *report)
{
    struct fds fds = {0};
    TRY(args_forbid(agent->args, OPTIONS(&counter_option.spec), WHY_NOT));
    json_t *parameters = component_parameters(agent);
    put_slot(parameters, "image", &request->image, &fds);
    put_slot(parameters, "fallback", &request->fallback, &fds);
    if (request->judgement == JUDGE_DRY_RUN)
        put_flag(parameters, "dry_run", true);
    return call(agent, request->judgement == JUDGE_CHECK ? INTERFACE ".Check" : INTERFACE ".Commit",
                parameters, &fds, report);
}

struct result client_attest(const struct agent *agent, json_t *challenge, json_t *report)
{
    return call(agent, INTERFACE ".Attest", json_pack("{sO}", "challenge", challenge), NULL,
                report);
}

static struct result forbid_location(const struct agent *agent)
{
    return args_forbid(agent->args, OPTIONS(STORE_OPTIONS),
                       "through the service, which knows states by --component");
}

static struct result send_value(const struct agent *agent, const char *method,
                                const struct blob *value, const struct blob *expected,
                                json_t *report)
{
    struct fds fds = {0};
    TRY(forbid_location(agent));
    json_t *parameters = component_parameters(agent);
    struct result result = value_put(parameters, "file", value, &fds);
    if (result.code == RPMC_OK && expected)
        result = value_put(parameters, "if_unchanged", expected, &fds);
    THEN(result, call(agent, method, json_incref(parameters), &fds, report));
    json_decref(parameters);
    fds_close(&fds);
    return result;
}

struct result client_state_create(const struct agent *agent, const struct blob *value,
                                  json_t *report)
{
    return send_value(agent, INTERFACE ".CreateState", value, NULL, report);
}

struct result client_state_write(const struct agent *agent, const struct blob *value,
                                 const struct blob *expected, json_t *report)
{
    return send_value(agent, INTERFACE ".WriteState", value, expected, report);
}

struct result client_state_read(const struct agent *agent, struct blob *value, json_t *report)
{
    struct fds fds = {0};
    TRY(forbid_location(agent));
    struct result result =
        exchange(agent, INTERFACE ".ReadState", component_parameters(agent), NULL, &fds, report);
    THEN(result, value_take(fds.count ? fds.items[0] : -1, value));
    json_object_del(report, "file");
    fds_close(&fds);
    return result;
}
