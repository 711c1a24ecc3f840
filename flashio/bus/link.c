/* The TCP connection or serial port under serprog. */
#include "driver.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

static int try_bind(int fd, const void *address)
{
    return bind(fd, (const struct sockaddr *)address, sizeof(struct sockaddr_un));
}

/* A TCP server may let two clients in at once, so processes on this host take turns by binding
 * an abstract socket named after it. Like a flock, the name is freed when its owner dies. */
static enum flashio_result lock_server(struct link *link, const struct addrinfo *server,
                                       const char *name, uint64_t deadline_ms,
                                       struct flashio_message *message)
{
    char host[64] = "";
    char port[8] = "";
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    getnameinfo(server->ai_addr, server->ai_addrlen, host, sizeof host, port, sizeof port,
                NI_NUMERICHOST | NI_NUMERICSERV);
    snprintf(address.sun_path + 1, sizeof address.sun_path - 1, "flashio/serprog/%s/%s", host,
             port);
    link->lock_fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    return fio_lock_with(try_bind, link->lock_fd, &address, EADDRINUSE, name, deadline_ms, message);
}

/* Returns 0 or an errno value. */
static int connect_to(struct link *link, const struct addrinfo *server, uint64_t deadline_ms)
{
    int error = 0;
    int on = 1;
    socklen_t size = sizeof error;
    link->fd = socket(server->ai_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (link->fd < 0 ||
        (connect(link->fd, server->ai_addr, server->ai_addrlen) != 0 && errno != EINPROGRESS))
        return errno;
    if (!fio_await(link->fd, POLLOUT, deadline_ms))
        return ETIMEDOUT;
    getsockopt(link->fd, SOL_SOCKET, SO_ERROR, &error, &size);
    setsockopt(link->fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    return error;
}

static enum flashio_result resolve(const char *name, struct addrinfo **servers,
                                   struct flashio_message *message)
{
    char host[256];
    uint32_t port = 0;
    const char *colon = strrchr(name, ':');
    if (!colon || colon == name || (size_t)(colon - name) >= sizeof host ||
        !fio_parse_number(colon + 1, &port) || port == 0 || port > UINT16_MAX)
        return fio_fail(message, FLASHIO_E_ARGUMENT, "ip=%s: give HOST:PORT", name);
    int bracket = name[0] == '[' && colon[-1] == ']';
    snprintf(host, sizeof host, "%.*s", (int)(colon - name) - 2 * bracket, name + bracket);
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    int error = getaddrinfo(host, colon + 1, &hints, servers);
    if (error)
        return fio_fail(message, FLASHIO_E_BUS, "cannot find %s: %s; check the host name", host,
                        gai_strerror(error));
    return FLASHIO_OK;
}

static enum flashio_result open_tcp(struct link *link, const char *name, uint64_t deadline_ms,
                                    struct flashio_message *message)
{
    struct addrinfo *servers = NULL;
    TRY(resolve(name, &servers, message));
    enum flashio_result result = FLASHIO_E_BUS;
    for (struct addrinfo *at = servers; at && result == FLASHIO_E_BUS; at = at->ai_next) {
        fio_link_close(link);
        result = lock_server(link, at, name, deadline_ms, message);
        int error = result == FLASHIO_OK ? connect_to(link, at, deadline_ms) : 0;
        if (error)
            result = fio_fail(message, FLASHIO_E_BUS,
                              "cannot connect to %s: %s; is the programmer listening there?", name,
                              strerror(error));
    }
    freeaddrinfo(servers);
    return result;
}

static enum flashio_result open_serial(struct link *link, const char *name, uint64_t deadline_ms,
                                       struct flashio_message *message)
{
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s", name);
    char *colon = strrchr(path, ':'); /* names under /dev/serial/by-path have colons of their own */
    if (colon && fio_parse_number(colon + 1, &link->baud)) {
        *colon = '\0';
        if (!link->baud)
            return fio_fail(message, FLASHIO_E_ARGUMENT, "0 is no baud rate; try 115200");
    }
    link->fd = open(path, O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (link->fd < 0)
        return fio_fail(message, FLASHIO_E_BUS, "cannot open %s: %s; %s", path, strerror(errno),
                        errno == EACCES ? "join the group that owns it, usually dialout"
                                        : "is the programmer plugged in?");
    TRY(fio_lock(link->fd, path, deadline_ms, message));
    if (!fio_serial_set_up(link->fd, &link->baud))
        return fio_fail(message, FLASHIO_E_BUS,
                        "%s is not a usable serial port: %s; name one such as /dev/ttyACM0", path,
                        strerror(errno));
    return FLASHIO_OK;
}

enum flashio_result fio_link_open(struct link *link, const struct parameters *parameters,
                                  uint64_t deadline_ms, struct flashio_message *message)
{
    const char *ip = fio_parameter(parameters, "ip");
    const char *dev = fio_parameter(parameters, "dev");
    *link = (struct link){.fd = -1, .lock_fd = -1};
    if (!ip == !dev)
        return fio_fail(message, FLASHIO_E_ARGUMENT,
                        "serprog needs either ip=HOST:PORT or dev=PATH[:BAUD]");
    enum flashio_result result = ip ? open_tcp(link, ip, deadline_ms, message)
                                    : open_serial(link, dev, deadline_ms, message);
    if (result != FLASHIO_OK)
        fio_link_close(link);
    return result;
}

void fio_link_close(struct link *link)
{
    if (link->fd >= 0)
        close(link->fd);
    if (link->lock_fd >= 0)
        close(link->lock_fd);
    if (link->ssh)
        fio_ssh_close(link->ssh);
    *link = (struct link){.fd = -1, .lock_fd = -1};
}
