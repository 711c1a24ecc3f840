/* relay */
#include "agent/device/agent.h"
#include "common/io/listener.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/socket.h>
#include <termios.h>
#include <unistd.h>

static TEXT_OPTION(listen_option, "listen", "HOST:PORT",
                   "serve over TCP, not on standard input and output; port 0 picks a free one");

struct client {
    int in_fd;
    int out_fd;
    int stop_fd;
    int rival_fd; /* becomes readable when another client wants a turn; -1 for none */
};

/* Waits for a silent client. Returns false if the relay is stopped first, or another one comes. */
static bool speaks_again(const struct client *client)
{
    struct pollfd watch[] = {{.fd = client->in_fd, .events = POLLIN},
                             {.fd = client->stop_fd, .events = POLLIN},
                             {.fd = client->rival_fd, .events = POLLIN}};
    while (poll(watch, COUNT(watch), -1) < 0) {
    }
    return watch[0].revents && !watch[1].revents;
}

/* A link that was cut may never be seen to end. So the chip is held only while its client talks,
 * and the station's rerun finds it free. */
static struct result serve_client(struct device *device, const struct client *client)
{
    for (;;) {
        struct result result = device_open(device);
        bool fell_silent = result.code == RPMC_OK &&
                           flashio_relay_serve(&device->chip, client->in_fd, client->out_fd,
                                               client->stop_fd) == FLASHIO_E_TIMEOUT;
        device_close(device);
        if (!fell_silent || !speaks_again(client))
            return result;
    }
}

/* A fixture's next board may be good, so a failure ends only its own connection. */
static struct result serve_tcp(struct device *device, const char *address, int stop_fd)
{
    struct listener listener;
    int on = 1;
    TRY(device_open(device)); /* a wrong programmer shows now */
    device_close(device);
    TRY(listen_tcp(address, &listener));
    announce("listen", listener.name);
    for (int fd; (fd = accept_client(listener.fd, stop_fd)) >= 0;) {
        setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
        struct result result = serve_client(device, &(struct client){fd, fd, stop_fd, listener.fd});
        if (result.code != RPMC_OK)
            note("%s: %s", rpmc_result_name(result.code), result.message.text);
        close(fd);
    }
    close(listener.fd);
    return SUCCESS;
}

static struct result serve_standard_streams(struct device *device, int stop_fd)
{
    struct termios terminal;
    if (claim_output("-").code != RPMC_OK)
        return fail(RPMC_E_ARGUMENT, "standard output carries serprog, so --json needs --listen");
    if (tcgetattr(STDIN_FILENO, &terminal) == 0 && (terminal.c_lflag & (ICANON | ECHO)))
        return fail(RPMC_E_ARGUMENT,
                    "the relay speaks serprog, and this terminal would garble that; reach it with "
                    "-p ssh:host=HOST, give --listen, or set a serial port with `stty raw -echo`");
    return serve_client(device, &(struct client){STDIN_FILENO, STDOUT_FILENO, stop_fd, -1});
}

static struct result relay(struct agent *agent, json_t *report)
{
    const char *address = arg_text(agent->args, &listen_option);
    int stop_fd = -1;
    (void)report;
    TRY(watch_stop_signals(&stop_fd));
    struct result result = address ? serve_tcp(&agent->device, address, stop_fd)
                                   : serve_standard_streams(&agent->device, stop_fd);
    close(stop_fd);
    return result;
}

COMMAND(relay, "relay", "Lend the chip's counters, and not its array, to a factory station",
        "-p linux_mtd:dev=0 --listen 127.0.0.1:7777", .options = OPTIONS(&listen_option.spec),
        WITH_AGENT(relay));
