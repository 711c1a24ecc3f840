#include "listener.h"

#include "common/base/text.h"

#include <errno.h>
#include <netdb.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <unistd.h>

#define RETRY_MS 50

static struct result resolve(const char *address, struct addrinfo **found)
{
    const char *colon = strrchr(address, ':');
    uint32_t port = 0;
    TRY(parse_number(colon ? colon + 1 : address, "the port of --listen HOST:PORT", UINT16_MAX,
                     &port));
    int length = colon ? (int)(colon - address) : 0;
    int bracket = length >= 2 && address[0] == '[' && colon[-1] == ']';
    char *host = format_text("%.*s", length - 2 * bracket, address + bracket);
    char service[16];
    snprintf(service, sizeof service, "%u", port);
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    int error = getaddrinfo(*host ? host : "127.0.0.1", service, &hints, found);
    free(host);
    if (error)
        return fail(RPMC_E_ARGUMENT, "cannot listen on %s: %s; give an address of this host",
                    address, gai_strerror(error));
    return SUCCESS;
}

static void describe(struct listener *listener)
{
    struct sockaddr_storage bound;
    socklen_t size = sizeof bound;
    char host[64] = "";
    char port[8] = "";
    if (getsockname(listener->fd, (struct sockaddr *)&bound, &size) == 0)
        getnameinfo((struct sockaddr *)&bound, size, host, sizeof host, port, sizeof port,
                    NI_NUMERICHOST | NI_NUMERICSERV);
    snprintf(listener->name, sizeof listener->name, listener->is_ipv6 ? "[%s]:%s" : "%s:%s", host,
             port);
}

struct result listen_tcp(const char *address, struct listener *listener)
{
    struct addrinfo *found = NULL;
    struct result result = SUCCESS;
    int on = 1;
    TRY(resolve(address, &found));
    listener->is_ipv6 = found->ai_family == AF_INET6;
    listener->fd = socket(found->ai_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (setsockopt(listener->fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) != 0 ||
        bind(listener->fd, found->ai_addr, found->ai_addrlen) != 0 ||
        listen(listener->fd, SOMAXCONN) != 0) {
        result = fail(RPMC_E_IO, "cannot listen on %s: %s; choose another address or port", address,
                      strerror(errno));
        close(listener->fd);
    } else {
        describe(listener);
    }
    freeaddrinfo(found);
    return result;
}

static struct result watch_signals(const sigset_t *signals, int *fd)
{
    pthread_sigmask(SIG_BLOCK, signals, NULL);
    *fd = signalfd(-1, signals, SFD_CLOEXEC | SFD_NONBLOCK);
    return *fd >= 0 ? SUCCESS : fail(RPMC_E_IO, "cannot watch for signals: %s", strerror(errno));
}

struct result watch_stop_signals(int *stop_fd)
{
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    signal(SIGPIPE, SIG_IGN);
    return watch_signals(&signals, stop_fd);
}

struct result watch_reload_signal(int *reload_fd)
{
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGHUP);
    return watch_signals(&signals, reload_fd);
}

bool await_reload(int reload_fd, int stop_fd)
{
    struct signalfd_siginfo signal;
    struct pollfd watch[] = {{.fd = stop_fd, .events = POLLIN},
                             {.fd = reload_fd, .events = POLLIN}};
    while (poll(watch, COUNT(watch), -1) < 0 || !watch[0].revents)
        if (read(reload_fd, &signal, sizeof signal) == (ssize_t)sizeof signal)
            return true;
    return false;
}

int accept_client(int listen_fd, int stop_fd)
{
    struct pollfd watch[] = {{.fd = stop_fd, .events = POLLIN},
                             {.fd = listen_fd, .events = POLLIN}};
    while (poll(watch, 2, -1) < 0 || !watch[0].revents) {
        int fd = accept4(listen_fd, NULL, NULL, SOCK_CLOEXEC);
        if (fd >= 0)
            return fd;
        if (errno != EAGAIN) /* out of descriptors, most likely: do not spin */
            poll(watch, 1, RETRY_MS);
    }
    return -1;
}
