#include "http.h"

#include "common/base/deadline.h"

#include <microhttpd.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* A body of unstated length cannot be answered while it arrives. This much of one that is too
 * large is read, so that the client learns why; after that the connection is cut. */
#define MAX_DISCARDED (4 * MAX_BODY)

/* libmicrohttpd's clock is coarser than ours, so a time-out can seem this much too early. */
#define IDLE_SLACK_US 50000

#define LAST_ANSWERS_MS 1000

/* What is kept for one connection. */
struct link {
    struct address client;
    struct identity *identity; /* NULL without TLS */
    int64_t active_us;         /* when a request last made progress */
};

/* What is kept for one request. */
struct exchange {
    struct http *http;
    struct MHD_Connection *connection;
    struct request request; /* its size counts all that has arrived, kept or not */
    bool was_postponed;
    answer_function *finish; /* until it has been called */
    void *context;
    uint8_t body[];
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

static struct link *link_of(struct MHD_Connection *connection)
{
    return MHD_get_connection_info(connection, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;
}

static void report_limit(const struct http *http, enum limit limit, uint32_t value,
                         const char *client)
{
    if (http->on_limit)
        http->on_limit(http->context, limit, value, client);
}

static enum MHD_Result send_answer(struct MHD_Connection *connection, struct answer answer)
{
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

static enum MHD_Result respond(struct exchange *exchange)
{
    const struct http *http = exchange->http;
    struct request *request = &exchange->request;
    request->arrived_us = arrival_of(exchange->connection);
    request->is_alone = http->connections == 1;
    struct answer answer = http->answer(http->context, request);
    return exchange->was_postponed ? MHD_YES : send_answer(exchange->connection, answer);
}

void http_postpone(const struct request *request, answer_function *finish, void *context)
{
    struct exchange *exchange = request->exchange;
    exchange->was_postponed = true;
    exchange->finish = finish;
    exchange->context = context;
    exchange->http->postponed++;
    MHD_suspend_connection(exchange->connection);
}

void http_resume(const struct request *request)
{
    MHD_resume_connection(request->exchange->connection);
}

static struct answer finish_postponed(struct exchange *exchange)
{
    answer_function *finish = exchange->finish;
    exchange->finish = NULL;
    return finish(exchange->context, &exchange->request);
}

static enum MHD_Result begin_exchange(struct http *http, struct MHD_Connection *connection,
                                      struct request request, void **state)
{
    const char *length =
        MHD_lookup_connection_value(connection, MHD_HEADER_KIND, MHD_HTTP_HEADER_CONTENT_LENGTH);
    struct exchange *exchange = *state = or_die(malloc(sizeof *exchange + MAX_BODY));
    request.client = link_of(connection)->client.text;
    request.body = exchange->body;
    request.exchange = exchange;
    *exchange = (struct exchange){.http = http, .connection = connection, .request = request};
    if (!length || strtoull(length, NULL, 10) <= MAX_BODY)
        return MHD_YES;
    exchange->request.size = MAX_BODY + 1;
    report_limit(http, LIMIT_BODY, MAX_BODY, request.client);
    return respond(exchange);
}

static enum MHD_Result take_piece(struct exchange *exchange, const char *piece, size_t size)
{
    struct request *request = &exchange->request;
    if (request->size + size <= MAX_BODY)
        memcpy(exchange->body + request->size, piece, size);
    else if (request->size <= MAX_BODY)
        report_limit(exchange->http, LIMIT_BODY, MAX_BODY, request->client);
    request->size += size;
    return request->size > MAX_DISCARDED ? MHD_NO : MHD_YES;
}

/* Called once for the headers, once for each piece of the body, once at its end, and once more
 * after http_resume. */
static enum MHD_Result on_request(void *http, struct MHD_Connection *connection, const char *path,
                                  const char *method, const char *version, const char *piece,
                                  size_t *piece_size, void **state)
{
    struct exchange *exchange = *state;
    size_t size = *piece_size;
    (void)version;
    *piece_size = 0;
    link_of(connection)->active_us = clock_us();
    if (!exchange)
        return begin_exchange(http, connection, (struct request){.method = method, .path = path},
                              state);
    if (exchange->finish)
        return send_answer(connection, finish_postponed(exchange));
    if (exchange->was_postponed) /* its answer was dropped, since the server is stopping */
        return MHD_NO;
    return size ? take_piece(exchange, piece, size) : respond(exchange);
}

static void on_finished(void *context, struct MHD_Connection *connection, void **state,
                        enum MHD_RequestTerminationCode reason)
{
    struct exchange *exchange = *state;
    struct http *http = context;
    if (!exchange)
        return;
    if (exchange->finish)
        free(finish_postponed(exchange).body.bytes);
    if (reason != MHD_REQUEST_TERMINATED_TIMEOUT_REACHED)
        link_of(connection)->active_us = clock_us();
    http->postponed -= exchange->was_postponed;
    free(exchange);
    *state = NULL;
}

static enum MHD_Result on_accept(void *context, const struct sockaddr *from, socklen_t size)
{
    struct http *http = context;
    const struct address client = address_of(from);
    (void)size;
    if (addresses_enter(&http->addresses, &client, http->max_per_address))
        return MHD_YES;
    report_limit(http, LIMIT_PER_ADDRESS, http->max_per_address, client.text);
    return MHD_NO;
}

/* The handshake comes after this, and so gets the newest certificate. */
static struct link *open_link(struct http *http, struct MHD_Connection *connection)
{
    struct link *link = allocate(sizeof *link);
    link->client = address_of(
        MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CLIENT_ADDRESS)->client_addr);
    link->active_us = clock_us();
    if (http->tls)
        link->identity = tls_adopt(
            http->tls,
            MHD_get_connection_info(connection, MHD_CONNECTION_INFO_GNUTLS_SESSION)->tls_session);
    if (++http->connections == http->max_connections)
        report_limit(http, LIMIT_CONNECTIONS, http->max_connections, link->client.text);
    return link;
}

/* libmicrohttpd does not say why a connection ends between requests, so the clock must tell. */
static void close_link(struct http *http, struct link *link)
{
    if (clock_us() - link->active_us + IDLE_SLACK_US >= INT64_C(1000000) * http->idle_seconds)
        report_limit(http, LIMIT_IDLE, http->idle_seconds, link->client.text);
    http->connections--;
    addresses_leave(&http->addresses, &link->client);
    tls_release(link->identity);
    free(link);
}

static void on_connection(void *http, struct MHD_Connection *connection, void **link,
                          enum MHD_ConnectionNotificationCode what)
{
    if (what == MHD_CONNECTION_NOTIFY_STARTED)
        *link = open_link(http, connection);
    else
        close_link(http, *link);
}

struct result http_start(struct http *http, const char *address)
{
    const struct tls *tls = http->tls;
    unsigned threads =
        http->threads < http->max_connections ? http->threads : http->max_connections;
    http->addresses = (struct addresses){.mutex = PTHREAD_MUTEX_INITIALIZER};
    TRY(listen_tcp(address, &http->listener));
    struct MHD_OptionItem options[] = {
        {MHD_OPTION_LISTEN_SOCKET, http->listener.fd, NULL},
        {MHD_OPTION_CONNECTION_LIMIT, (intptr_t)http->max_connections, NULL},
        {MHD_OPTION_CONNECTION_TIMEOUT, (intptr_t)http->idle_seconds, NULL},
        {MHD_OPTION_THREAD_POOL_SIZE, threads > 1 ? (intptr_t)threads : 0, NULL},
        {tls ? MHD_OPTION_HTTPS_MEM_KEY : MHD_OPTION_END, 0, tls ? (void *)tls_key(tls) : NULL},
        {MHD_OPTION_HTTPS_MEM_CERT, 0, tls ? (void *)tls_certificate(tls) : NULL},
        {MHD_OPTION_HTTPS_PRIORITIES, 0, "NORMAL:-VERS-ALL:+VERS-TLS1.3:+VERS-TLS1.2"},
        {MHD_OPTION_END, 0, NULL},
    };
    /* With epoll, libmicrohttpd 0.9.75 misses a hang-up that arrives with half a request, and the
     * dead connection keeps its place until it times out. */
    unsigned flags = MHD_USE_POLL_INTERNAL_THREAD | MHD_ALLOW_SUSPEND_RESUME;
    flags |= (http->listener.is_ipv6 ? MHD_USE_IPv6 : 0U) | (tls ? MHD_USE_TLS : 0U);
    http->daemon =
        MHD_start_daemon(flags, 0, on_accept, http, on_request, http, MHD_OPTION_NOTIFY_COMPLETED,
                         on_finished, http, MHD_OPTION_NOTIFY_CONNECTION, on_connection, http,
                         MHD_OPTION_ARRAY, options, MHD_OPTION_END);
    if (!http->daemon)
        return fail(RPMC_E_IO,
                    "the HTTP server does not start; check the limits on threads and descriptors");
    return SUCCESS;
}

void http_stop(struct http *http)
{
    /* What was committed should be answered, or the device would have to attest again. */
    for (int64_t limit = deadline_in(LAST_ANSWERS_MS); http->postponed && deadline_left(limit);)
        usleep(1000);
    if (http->daemon)
        MHD_stop_daemon(http->daemon);
    http->daemon = NULL;
}
