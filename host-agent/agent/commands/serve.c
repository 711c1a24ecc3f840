/* serve: starts the service, accepts clients until SIGTERM or SIGINT, and reloads on SIGHUP. */
#include "agent/service/client.h"
#include "agent/service/clients.h"
#include "agent/service/service_socket.h"
#include "common/io/listener.h"

#include <malloc.h>
#include <stdlib.h>
#include <unistd.h>

#define STACK_SIZE (256 * KIB)

struct server {
    struct service service;
    struct service_socket listener;
    int stop_fd;
    int reload_fd;
};

static void *reload_on_signal(void *context)
{
    struct server *server = context;
    while (await_reload(server->reload_fd, server->stop_fd)) {
        struct result result = service_reload(&server->service);
        if (result.code == RPMC_OK)
            note("reloaded the configuration");
        else
            note("not reloaded, so all stays as it was: %s", result.message.text);
    }
    return NULL;
}

/* If the service exited on a bad configuration, systemd would keep restarting it and then close the
 * socket. So it stays up, gives each client the error, and loads again for the next call. */
static struct result start_on_passed_socket(struct server *server)
{
    TRY(service_socket_adopt(&server->listener));
    struct result result = service_reload(&server->service);
    if (result.code != RPMC_OK)
        note("every call fails until this is mended: %s", result.message.text);
    return SUCCESS;
}

static struct result start_on_own_socket(struct server *server, const struct args *args)
{
    const char *path = arg_text(args, &socket_option);
    struct settings *settings = settings_new();
    struct result result = settings_load(settings, args);
    THEN(result, service_socket_open(&server->listener, path ? path : settings->config.socket));
    THEN(result, service_adopt(&server->service, settings));
    settings_drop(settings);
    return result;
}

/* Waits until no call is using the chip, and exits. It frees nothing that those calls still use. */
static void abandon_calls(struct agent *agent)
{
    pthread_mutex_lock(&agent->turn);
    device_close(&agent->device);
    secret_free(agent->key);
    _Exit(RPMC_KIND_DONE);
}

static struct result serve(struct server *server)
{
    pthread_t reloader;
    if (pthread_create(&reloader, NULL, reload_on_signal, server) != 0)
        return fail(RPMC_E_IO, "cannot start a thread; raise the limit on tasks");
    struct clients *clients = clients_new(&server->service);
    announce("socket", server->listener.path ? server->listener.path : "the socket from systemd");
    for (int fd; (fd = accept_client(server->listener.fd, server->stop_fd)) >= 0;)
        clients_admit(clients, fd);
    service_socket_close(&server->listener);
    if (!clients_finish(clients))
        abandon_calls(server->service.agent);
    pthread_join(reloader, NULL);
    return SUCCESS;
}

/* By default, each thread takes 8 MiB of address space for its stack and 64 MiB for a heap of its
 * own, and glibc learns to keep large blocks that were freed. */
static void keep_memory_small(void)
{
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_SIZE);
    pthread_setattr_default_np(&attributes);
    pthread_attr_destroy(&attributes);
#ifdef __GLIBC__
    mallopt(M_ARENA_MAX, 1);
    mallopt(M_MMAP_THRESHOLD, 64 * KIB);
#endif
}

static struct result start_and_serve(struct server *server, const struct args *args)
{
    keep_memory_small();
    TRY(watch_stop_signals(&server->stop_fd));
    TRY(watch_reload_signal(&server->reload_fd));
    TRY(service_socket_is_passed() ? start_on_passed_socket(server)
                                   : start_on_own_socket(server, args));
    return serve(server);
}

static struct result run_serve(const struct args *args, json_t *report)
{
    (void)report;
    struct server server = {.listener.fd = -1, .stop_fd = -1, .reload_fd = -1};
    service_init(&server.service, args);
    struct result result = start_and_serve(&server, args);
    service_socket_close(&server.listener);
    if (server.stop_fd >= 0)
        close(server.stop_fd);
    if (server.reload_fd >= 0)
        close(server.reload_fd);
    service_free(&server.service);
    return result;
}

COMMAND(serve, "serve", "Offer counters, checks, attestation and states on a Unix socket",
        "--socket /run/rpmc.sock",
        .options = OPTIONS(KEY_OPTIONS, POLICY_OPTIONS, &max_step_option.spec, &socket_option.spec,
                           &commit_user_option.spec, &commit_group_option.spec),
        .run = run_serve);
