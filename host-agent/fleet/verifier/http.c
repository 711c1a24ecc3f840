#include "http.h"

#include "common/cli/cli.h"
#include "common/io/listener.h"
#include "routes.h"

#include <microhttpd.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#define DEFAULT_ADDRESS "127.0.0.1:8260"

/* A body of unstated length cannot be answered while it arrives. This much of one that is too
 * large is read, so that the client learns why; after that the connection is cut. */
#define MAX_DISCARDED (4 * MAX_BODY)

struct server {
    struct site site;
    uint32_t max_connections;
    uint32_t max_per_address;
    uint32_t idle_seconds;
    struct blob certificate;
    struct blob key;
};

struct upload {
    size_t size; /* of all that has arrived, kept or not */
    uint8_t bytes[MAX_BODY];
};

static enum MHD_Result respond(struct MHD_Connection *connection, struct answer answer)
{
    struct blob text = dump_object(answer.body, false);
    json_decref(answer.body);
    struct MHD_Response *response =
        or_die(MHD_create_response_from_buffer(text.size, text.bytes, MHD_RESPMEM_MUST_FREE));
    MHD_add_response_header(response, MHD_HTTP_HEADER_CONTENT_TYPE, "application/json");
    MHD_add_response_header(response, MHD_HTTP_HEADER_CACHE_CONTROL, "no-store");
    if (answer.allow)
        MHD_add_response_header(response, MHD_HTTP_HEADER_ALLOW, answer.allow);
    enum MHD_Result queued = MHD_queue_response(connection, answer.status, response);
    MHD_destroy_response(response);
    return queued;
}

/* Called once for the headers, once for each piece of the body, and once at its end. */
static enum MHD_Result on_request(void *site, struct MHD_Connection *connection, const char *path,
                                  const char *method, const char *version, const char *piece,
                                  size_t *piece_size, void **state)
{
    struct upload *upload = *state;
    (void)version;
    if (!upload) {
        const char *length = MHD_lookup_connection_value(connection, MHD_HEADER_KIND,
                                                         MHD_HTTP_HEADER_CONTENT_LENGTH);
        if (length && strtoull(length, NULL, 10) > MAX_BODY)
            return respond(connection, routes_too_large());
        *state = allocate(sizeof *upload);
        return MHD_YES;
    }
    if (*piece_size == 0)
        return respond(connection,
                       upload->size > MAX_BODY
                           ? routes_too_large()
                           : routes_answer(site, method, path, upload->bytes, upload->size));
    if (upload->size + *piece_size <= MAX_BODY)
        memcpy(upload->bytes + upload->size, piece, *piece_size);
    upload->size += *piece_size;
    *piece_size = 0;
    return upload->size > MAX_DISCARDED ? MHD_NO : MHD_YES;
}

static void on_finished(void *context, struct MHD_Connection *connection, void **state,
                        enum MHD_RequestTerminationCode reason)
{
    (void)context, (void)connection, (void)reason;
    free(*state);
    *state = NULL;
}

static enum rpmc_result read_options(struct server *server, const struct args *args)
{
    const char *certificate = arg(args, "tls-cert");
    const char *key = arg(args, "tls-key");
    TRY(arg_number(args, "max-connections", 1, 100000, &server->max_connections));
    server->max_per_address = (server->max_connections + 3) / 4;
    TRY(arg_number(args, "max-per-address", 1, 100000, &server->max_per_address));
    TRY(arg_number(args, "idle-timeout", 1, 3600, &server->idle_seconds));
    if (!certificate != !key)
        return fail(RPMC_E_ARGUMENT, "TLS needs both --tls-cert and --tls-key; give the other too");
    if (!certificate)
        return RPMC_OK;
    TRY(file_read_text(certificate, SMALL_FILE_LIMIT, &server->certificate));
    return file_read_text(key, SMALL_FILE_LIMIT, &server->key);
}

/* A thread waits only for the ledger, never for a client, so there is one for each connection
 * that the ledger can put to use. */
static struct MHD_Daemon *start(struct server *server, const struct listener *listener)
{
    unsigned useful = ledger_useful_connections(server->site.verifier.ledger_location);
    unsigned threads = useful < server->max_connections ? useful : server->max_connections;
    struct MHD_OptionItem options[] = {
        {MHD_OPTION_LISTEN_SOCKET, listener->fd, NULL},
        {MHD_OPTION_CONNECTION_LIMIT, (intptr_t)server->max_connections, NULL},
        {MHD_OPTION_PER_IP_CONNECTION_LIMIT, (intptr_t)server->max_per_address, NULL},
        {MHD_OPTION_CONNECTION_TIMEOUT, (intptr_t)server->idle_seconds, NULL},
        {MHD_OPTION_THREAD_POOL_SIZE, threads > 1 ? (intptr_t)threads : 0, NULL},
        {server->key.bytes ? MHD_OPTION_HTTPS_MEM_KEY : MHD_OPTION_END, 0, server->key.bytes},
        {MHD_OPTION_HTTPS_MEM_CERT, 0, server->certificate.bytes},
        {MHD_OPTION_HTTPS_PRIORITIES, 0, "NORMAL:-VERS-ALL:+VERS-TLS1.3:+VERS-TLS1.2"},
        {MHD_OPTION_END, 0, NULL},
    };
    /* With epoll, libmicrohttpd 0.9.75 misses a hang-up that arrives with half a request, and the
     * dead connection keeps its place until it times out. */
    unsigned flags = MHD_USE_POLL_INTERNAL_THREAD | MHD_USE_ITC;
    flags |= (listener->is_ipv6 ? MHD_USE_IPv6 : 0U) | (server->key.bytes ? MHD_USE_TLS : 0U);
    return MHD_start_daemon(flags, 0, NULL, NULL, on_request, &server->site,
                            MHD_OPTION_NOTIFY_COMPLETED, on_finished, NULL, MHD_OPTION_ARRAY,
                            options, MHD_OPTION_END);
}

/* The usual soft limit of 1024 descriptors is less than the connections need. */
static void allow_all_descriptors(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

static enum rpmc_result listen_until_stopped(struct server *server, const char *address,
                                             int stop_fd)
{
    struct listener listener;
    struct pollfd stop = {.fd = stop_fd, .events = POLLIN};
    TRY(listen_tcp(address, &listener));
    struct MHD_Daemon *daemon = start(server, &listener);
    if (!daemon)
        return fail(RPMC_E_IO, "the HTTP server does not start; %s",
                    server->key.bytes ? "check that --tls-cert and --tls-key are a pair, in PEM"
                                      : "check the limits on threads and descriptors");
    announce("listen", listener.name);
    while (poll(&stop, 1, -1) < 0) {
        /* interrupted */
    }
    MHD_stop_daemon(daemon);
    return RPMC_OK;
}

/* So that a wrong --ledger or --master-key shows at once: devices are told nothing of either. */
static enum rpmc_result check_ledger(struct site *site)
{
    struct ledger *ledger = NULL;
    bool lacks_key = false;
    TRY(pool_take(&site->pool, &ledger));
    enum rpmc_result result =
        ledger_lacks_key(ledger, site->verifier.master->fingerprint, &lacks_key);
    pool_give(&site->pool, ledger);
    if (lacks_key)
        note("no unit in the ledger has this master key, so none can attest; check --master-key");
    return result;
}

static enum rpmc_result serve(struct server *server, const struct args *args)
{
    struct site *site = &server->site;
    const char *address = arg(args, "listen");
    int stop_fd = -1;
    TRY(read_options(server, args));
    TRY(verifier_open(&site->verifier, args));
    site->verifier.hides_units = true;
    pool_init(&site->pool, site->verifier.ledger_location);
    TRY(check_ledger(site));
    allow_all_descriptors();
    TRY(watch_stop_signals(&stop_fd));
    enum rpmc_result result =
        listen_until_stopped(server, address ? address : DEFAULT_ADDRESS, stop_fd);
    close(stop_fd);
    return result;
}

enum rpmc_result http_serve(const struct args *args)
{
    struct server server = {.max_connections = 1024, .idle_seconds = 10};
    enum rpmc_result result = serve(&server, args);
    pool_close(&server.site.pool);
    verifier_close(&server.site.verifier);
    blob_free(&server.certificate);
    blob_free(&server.key);
    return result;
}
