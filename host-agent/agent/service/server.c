/* Each client has a thread, and only the chip is taken in turns, so a client that is slow
 * to send, to read or to supply its image holds up no one else. */
#include "server.h"

#include "common/io/listener.h"
#include "methods.h"
#include "peers.h"
#include "service_socket.h"

#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

/* With up to five descriptors each, these stay within the usual limit of 1024. Those who may not
 * commit get only some of the places, so that they cannot keep out those who may. */
#define MAX_CLIENTS 192
#define MAX_GUESTS 64
#define MAX_GUESTS_PER_USER 16

#define IDLE_LIMIT_MS 10000
#define STOP_LIMIT_S 5

struct client {
    struct server *server; /* NULL if the place is free */
    int fd;
    struct peer peer;
    bool has_thread; /* which may have left the place, and is still to be joined */
    pthread_t thread;
};

struct server {
    struct service service;
    struct committers committers;
    pthread_mutex_t mutex;
    pthread_cond_t left;
    size_t count;
    struct client clients[MAX_CLIENTS];
};

static void log_commit(const struct client *client, const json_t *call, const json_t *reply)
{
    const char *method = get_text(call, "method");
    const json_t *answer = json_object_get(reply, "parameters");
    if (method && strcmp(method, INTERFACE ".Commit") == 0 && !json_object_get(reply, "error") &&
        get_number(answer, "floor") != get_number(answer, "previous_floor"))
        note("user %u raised counter %lld to %lld", (unsigned)client->peer.uid,
             get_number(answer, "counter"), get_number(answer, "floor"));
}

/* Returns whether the connection is good for another call. */
static bool answer_one(const struct client *client, struct varlink *link)
{
    json_t *call = NULL;
    json_t *reply = NULL;
    struct fds fds;
    enum rpmc_result result = varlink_receive(link, &call, &fds, IDLE_LIMIT_MS);
    if (result == RPMC_OK)
        reply = service_answer(&client->server->service, call, &fds, client->peer.may_commit);
    else if (result == RPMC_E_ARGUMENT)
        reply = service_failure(result, json_object());
    fds_close(&fds);
    log_commit(client, call, reply);
    bool sent = !reply || json_is_true(json_object_get(call, "oneway")) ||
                varlink_send(link, reply, NULL, IDLE_LIMIT_MS) == RPMC_OK;
    json_decref(call);
    json_decref(reply);
    return result == RPMC_OK && sent;
}

static void *attend(void *context)
{
    struct client *client = context;
    struct server *server = client->server;
    struct varlink *link = allocate(sizeof *link);
    link->fd = client->fd;
    while (answer_one(client, link)) {
    }
    fds_close(&link->fds);
    free(link);
    pthread_mutex_lock(&server->mutex);
    close(client->fd);
    client->server = NULL;
    server->count--;
    pthread_cond_signal(&server->left);
    pthread_mutex_unlock(&server->mutex);
    return NULL;
}

static struct client *find_place(struct server *server, struct peer peer)
{
    struct client *place = NULL;
    size_t guests = 0;
    size_t own = 0;
    for (struct client *client = server->clients; client < server->clients + MAX_CLIENTS;
         client++) {
        place = client->server ? place : client;
        guests += client->server && !client->peer.may_commit;
        own += client->server && client->peer.uid == peer.uid;
    }
    return peer.may_commit || (guests < MAX_GUESTS && own < MAX_GUESTS_PER_USER) ? place : NULL;
}

/* A thread that has left its place still frees OpenSSL's state, which must not race with exit. */
static void join(const struct client *client)
{
    if (client->has_thread)
        pthread_join(client->thread, NULL);
}

static void admit(struct server *server, int fd)
{
    struct peer peer = peer_of(fd, &server->committers);
    pthread_mutex_lock(&server->mutex);
    struct client *client = find_place(server, peer);
    if (client) {
        join(client);
        *client = (struct client){.server = server, .fd = fd, .peer = peer};
        client->has_thread = pthread_create(&client->thread, NULL, attend, client) == 0;
        if (!client->has_thread)
            client->server = NULL;
    }
    if (client && client->has_thread)
        server->count++;
    else
        close(fd);
    pthread_mutex_unlock(&server->mutex);
}

/* Lets calls under way finish. If one does not, the process ends between two turns on the chip,
 * without freeing what that call's thread still uses. */
static void stop(struct server *server)
{
    struct timespec deadline = {.tv_sec = time(NULL) + STOP_LIMIT_S};
    pthread_mutex_lock(&server->mutex);
    for (size_t i = 0; i < MAX_CLIENTS; i++)
        if (server->clients[i].server)
            shutdown(server->clients[i].fd, SHUT_RD);
    for (int error = 0; server->count && !error;)
        error = pthread_cond_timedwait(&server->left, &server->mutex, &deadline);
    if (server->count) {
        struct agent *agent = server->service.agent;
        pthread_mutex_lock(&agent->turn);
        device_close(&agent->device);
        rpmc_wipe(agent->key, sizeof *agent->key);
        _Exit(RPMC_KIND_DONE);
    }
    pthread_mutex_unlock(&server->mutex);
    for (size_t i = 0; i < MAX_CLIENTS; i++)
        join(&server->clients[i]);
}

/* A wrong programmer or credential shows at start-up, not in the middle of an update. */
static enum rpmc_result check_chip(struct agent *agent)
{
    struct rpmc_session session;
    enum rpmc_result result = agent_begin(agent, 0, &session);
    return agent_end(agent, &session, result);
}

static enum rpmc_result run_server(struct server *server, struct agent *agent)
{
    const char *path = arg(agent->args, "socket");
    struct service_socket listener;
    int stop_fd = -1;
    agent->is_resident = true;
    TRY(service_load(&server->service, agent));
    TRY(committers_load(&server->committers, agent));
    TRY(agent_load_key(agent));
    TRY(service_socket_open(&listener, path ? path : agent->config.socket));
    enum rpmc_result result = watch_stop_signals(&stop_fd);
    if (result == RPMC_OK)
        result = check_chip(agent);
    if (result == RPMC_OK) {
        announce("socket", listener.path ? listener.path : "the socket from systemd");
        for (int fd; (fd = accept_client(listener.fd, stop_fd)) >= 0;)
            admit(server, fd);
    }
    if (stop_fd >= 0)
        close(stop_fd);
    service_socket_close(&listener);
    stop(server);
    return result;
}

enum rpmc_result server_run(struct agent *agent)
{
    struct server *server = allocate(sizeof *server);
    pthread_mutex_init(&server->mutex, NULL);
    pthread_cond_init(&server->left, NULL);
    enum rpmc_result result = run_server(server, agent);
    free(server);
    return result;
}
