#include "http.h"

#include "common/base/deadline.h"

#include <microhttpd.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <string.h>

/* A body of unstated length cannot be answered while it arrives. This much of one that is too
 * large is read, so that the client learns why; after that the connection is cut. */
#define MAX_DISCARDED (4 * MAX_BODY)

struct upload {
    size_t size; /* of all that has arrived, kept or not */
    uint8_t bytes[MAX_BODY];
};

/* Asks the kernel when the request arrived, since it may have waited for a free thread. */
static int64_t arrival_of(struct MHD_Connection *connection)
{
    struct tcp_info link = {0};
    socklen_t size = sizeof link;
    getsockopt(MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd,
               IPPROTO_TCP, TCP_INFO, &link, &size);
    return clock_us() - INT64_C(1000) * link.tcpi_last_data_recv;
}

static enum MHD_Result respond(const struct http *http, struct MHD_Connection *connection,
                               struct request request)
{
    char client[INET6_ADDRSTRLEN + 16] = "";
    getnameinfo(
        MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CLIENT_ADDRESS)->client_addr,
        http->listener.is_ipv6 ? sizeof(struct sockaddr_in6) : sizeof(struct sockaddr_in), client,
        sizeof client, NULL, 0, NI_NUMERICHOST);
    request.client = client;
    request.arrived_us = arrival_of(connection);
    struct answer answer = http->answer(http->context, &request);
    struct MHD_Response *response = or_die(MHD_create_response_from_buffer(
        answer.body.size, answer.body.bytes, MHD_RESPMEM_MUST_FREE));
    MHD_add_response_header(response, MHD_HTTP_HEADER_CONTENT_TYPE, answer.type);
    MHD_add_response_header(response, MHD_HTTP_HEADER_CACHE_CONTROL, "no-store");
    if (answer.allow)
        MHD_add_response_header(response, MHD_HTTP_HEADER_ALLOW, answer.allow);
    enum MHD_Result queued = MHD_queue_response(connection, answer.status, response);
    MHD_destroy_response(response);
    return queued;
}

/* Called once for the headers, once for each piece of the body, and once at its end. */
static enum MHD_Result on_request(void *http, struct MHD_Connection *connection, const char *path,
                                  const char *method, const char *version, const char *piece,
                                  size_t *piece_size, void **state)
{
    struct upload *upload = *state;
    struct request request = {.method = method, .path = path, .size = MAX_BODY + 1};
    (void)version;
    if (!upload) {
        const char *length = MHD_lookup_connection_value(connection, MHD_HEADER_KIND,
                                                         MHD_HTTP_HEADER_CONTENT_LENGTH);
        if (length && strtoull(length, NULL, 10) > MAX_BODY)
            return respond(http, connection, request);
        *state = allocate(sizeof *upload);
        return MHD_YES;
    }
    if (*piece_size == 0) {
        request.body = upload->bytes;
        request.size = upload->size;
        return respond(http, connection, request);
    }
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

/* The handshake comes after this, and so gets the newest certificate. */
static void on_connection(void *tls, struct MHD_Connection *connection, void **identity,
                          enum MHD_ConnectionNotificationCode what)
{
    if (what != MHD_CONNECTION_NOTIFY_STARTED)
        tls_release(*identity);
    else if (tls)
        *identity = tls_adopt(
            tls,
            MHD_get_connection_info(connection, MHD_CONNECTION_INFO_GNUTLS_SESSION)->tls_session);
}

struct result http_start(struct http *http, const char *address)
{
    const struct tls *tls = http->tls;
    unsigned threads =
        http->threads < http->max_connections ? http->threads : http->max_connections;
    TRY(listen_tcp(address, &http->listener));
    struct MHD_OptionItem options[] = {
        {MHD_OPTION_LISTEN_SOCKET, http->listener.fd, NULL},
        {MHD_OPTION_CONNECTION_LIMIT, (intptr_t)http->max_connections, NULL},
        {MHD_OPTION_PER_IP_CONNECTION_LIMIT, (intptr_t)http->max_per_address, NULL},
        {MHD_OPTION_CONNECTION_TIMEOUT, (intptr_t)http->idle_seconds, NULL},
        {MHD_OPTION_THREAD_POOL_SIZE, threads > 1 ? (intptr_t)threads : 0, NULL},
        {tls ? MHD_OPTION_HTTPS_MEM_KEY : MHD_OPTION_END, 0, tls ? (void *)tls_key(tls) : NULL},
        {MHD_OPTION_HTTPS_MEM_CERT, 0, tls ? (void *)tls_certificate(tls) : NULL},
        {MHD_OPTION_HTTPS_PRIORITIES, 0, "NORMAL:-VERS-ALL:+VERS-TLS1.3:+VERS-TLS1.2"},
        {MHD_OPTION_END, 0, NULL},
    };
    /* With epoll, libmicrohttpd 0.9.75 misses a hang-up that arrives with half a request, and the
     * dead connection keeps its place until it times out. */
    unsigned flags = MHD_USE_POLL_INTERNAL_THREAD | MHD_USE_ITC;
    flags |= (http->listener.is_ipv6 ? MHD_USE_IPv6 : 0U) | (tls ? MHD_USE_TLS : 0U);
    http->daemon =
        MHD_start_daemon(flags, 0, NULL, NULL, on_request, http, MHD_OPTION_NOTIFY_COMPLETED,
                         on_finished, NULL, MHD_OPTION_NOTIFY_CONNECTION, on_connection, http->tls,
                         MHD_OPTION_ARRAY, options, MHD_OPTION_END);
    if (!http->daemon)
        return fail(RPMC_E_IO,
                    "the HTTP server does not start; check the limits on threads and descriptors");
    return SUCCESS;
}

void http_stop(struct http *http)
{
    if (http->daemon)
        MHD_stop_daemon(http->daemon);
    http->daemon = NULL;
}
