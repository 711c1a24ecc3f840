#include "clients.h"

#include "common/base/deadline.h"
#include "hang_up.h"
#include "methods.h"

#include <stdlib.h>
#include <sys/socket.h>
#include <time.h>

/* Each client needs up to five descriptors, and the usual limit is 1024. Guests and users of states
 * each get only a third of the places, so that neither can keep out another rank. */
#define MAX_CLIENTS 192
#define MAX_PER_RANK 64
#define MAX_PER_USER 16

#define MESSAGE_LIMIT_MS 10000
#define CLOSE_LIMIT_MS 100
#define STOP_LIMIT_S 5

/* A client counts as idle only after this long, so that it has time to send its next call. */
#define IDLE_AFTER_US 1000000

#define NOT_WAITING INT64_MAX

struct client {
    struct clients *all; /* NULL if the place is free */
    int fd;
    struct peer peer;
    enum rank rank;
    int64_t waiting_since_us;
    bool is_evicted;
    bool has_thread; /* it must be joined, even if it has already freed the place */
    pthread_t thread;
};

struct clients {
    struct service *service;
    pthread_mutex_t mutex;
    pthread_cond_t left;
    size_t count;
    struct client places[MAX_CLIENTS];
};

struct clients *clients_new(struct service *service)
{
    struct clients *clients = allocate(sizeof *clients);
    clients->service = service;
    pthread_mutex_init(&clients->mutex, NULL);
    pthread_cond_init(&clients->left, NULL);
    return clients;
}

/* Returns whether the client still has its place. */
static bool set_waiting(struct client *client, int64_t since_us)
{
    pthread_mutex_lock(&client->all->mutex);
    client->waiting_since_us = since_us;
    bool stays = !client->is_evicted;
    pthread_mutex_unlock(&client->all->mutex);
    return stays;
}

static bool await_call(struct client *client, const struct varlink *link)
{
    set_waiting(client, clock_us());
    varlink_await(link);
    return set_waiting(client, NOT_WAITING);
}

/* Receiving closes the descriptors that are too many. */
static struct result receive_call(struct varlink *link, json_t **call, struct fds *fds)
{
    const struct interrupter interrupter = interrupter_start(CLOSE_LIMIT_MS);
    struct result result = varlink_receive(link, call, fds, MESSAGE_LIMIT_MS);
    interrupter_stop(&interrupter);
    return result;
}

static void close_received(struct fds *fds)
{
    while (fds->count > 0)
        hang_up(fds->items[--fds->count]);
}

/* Returns whether the connection is good for another call. */
static bool answer_one(const struct client *client, struct varlink *link)
{
    json_t *call = NULL;
    json_t *reply = NULL;
    struct fds fds;
    struct fds reply_fds = {0};
    struct result result = receive_call(link, &call, &fds);
    if (result.code == RPMC_OK)
        reply = service_answer(client->all->service, &client->peer, call, &fds, &reply_fds);
    else if (result.code == RPMC_E_ARGUMENT)
        reply = service_failure(result, json_object());
    close_received(&fds);
    bool sent = !reply || json_is_true(json_object_get(call, "oneway")) ||
                varlink_send(link, reply, &reply_fds, MESSAGE_LIMIT_MS).code == RPMC_OK;
    fds_close(&reply_fds);
    json_decref(call);
    json_decref(reply);
    return result.code == RPMC_OK && sent;
}

static void *attend(void *context)
{
    struct client *client = context;
    struct clients *clients = client->all;
    struct varlink *link = allocate(sizeof *link);
    link->fd = client->fd;
    while (await_call(client, link) && answer_one(client, link)) {
    }
    close_received(&link->fds);
    free(link);
    pthread_mutex_lock(&clients->mutex);
    hang_up(client->fd);
    client->all = NULL;
    clients->count--;
    pthread_cond_signal(&clients->left);
    pthread_mutex_unlock(&clients->mutex);
    return NULL;
}

static bool is_same_rank(const struct client *client, const struct client *newcomer)
{
    return client->all && client->rank == newcomer->rank;
}

/* Returns a free place if the newcomer's rank and user are within their limits. Otherwise returns
 * the place of the longest idle client that the newcomer may displace, or NULL. */
static struct client *find_place(struct clients *clients, const struct client *newcomer)
{
    struct client *const end = clients->places + MAX_CLIENTS;
    bool has_limits = newcomer->rank != RANK_COMMITTER;
    size_t of_rank = 0;
    size_t of_user = 0;
    for (const struct client *client = clients->places; has_limits && client < end; client++) {
        of_rank += is_same_rank(client, newcomer);
        of_user += is_same_rank(client, newcomer) && client->peer.uid == newcomer->peer.uid;
    }
    struct client *idlest = NULL;
    int64_t earliest_us = clock_us() - IDLE_AFTER_US;
    for (struct client *client = clients->places; client < end; client++) {
        if (!client->all && of_rank < MAX_PER_RANK && of_user < MAX_PER_USER)
            return client;
        bool may_displace =
            !has_limits || (is_same_rank(client, newcomer) &&
                            (of_user < MAX_PER_USER || client->peer.uid == newcomer->peer.uid));
        if (may_displace && client->waiting_since_us <= earliest_us) {
            idlest = client;
            earliest_us = client->waiting_since_us;
        }
    }
    return idlest;
}

/* Disconnects the client, and joins its thread, whose OpenSSL clean-up must not race with exit. */
static void vacate(struct clients *clients, struct client *client)
{
    client->is_evicted = true;
    if (client->all)
        shutdown(client->fd, SHUT_RDWR);
    while (client->all)
        pthread_cond_wait(&clients->left, &clients->mutex);
    if (client->has_thread)
        pthread_join(client->thread, NULL);
}

void clients_admit(struct clients *clients, int fd)
{
    struct client newcomer = {.all = clients, .fd = fd, .waiting_since_us = NOT_WAITING};
    struct settings *settings = service_settings(clients->service);
    peer_identify(&newcomer.peer, fd);
    newcomer.rank = settings_rank(settings, &newcomer.peer);
    settings_drop(settings);
    bool has_memory = budget_admits(&clients->service->agent->budget, newcomer.rank);
    pthread_mutex_lock(&clients->mutex);
    struct client *client = has_memory ? find_place(clients, &newcomer) : NULL;
    if (client) {
        vacate(clients, client);
        *client = newcomer;
        client->has_thread = pthread_create(&client->thread, NULL, attend, client) == 0;
        if (!client->has_thread)
            client->all = NULL;
    }
    if (client && client->has_thread)
        clients->count++;
    else
        hang_up(fd);
    pthread_mutex_unlock(&clients->mutex);
}

bool clients_finish(struct clients *clients)
{
    struct timespec deadline = {.tv_sec = time(NULL) + STOP_LIMIT_S};
    pthread_mutex_lock(&clients->mutex);
    for (size_t i = 0; i < MAX_CLIENTS; i++)
        if (clients->places[i].all)
            shutdown(clients->places[i].fd, SHUT_RD);
    for (int error = 0; clients->count && !error;)
        error = pthread_cond_timedwait(&clients->left, &clients->mutex, &deadline);
    bool have_left = clients->count == 0;
    for (size_t i = 0; have_left && i < MAX_CLIENTS; i++)
        vacate(clients, &clients->places[i]);
    pthread_mutex_unlock(&clients->mutex);
    if (have_left)
        free(clients);
    return have_left;
}
