/* sim serve */
#include "agent/device/agent.h"
#include "common/io/listener.h"

#include <flashio/sim.h>

#include <errno.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <pty.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

static TEXT_OPTION(listen_option, "listen", "HOST:PORT", "serve over TCP; port 0 picks a free one");
static FLAG_OPTION(pty_option, "pty", "serve on a new pseudo-terminal");

static struct result serve_tcp(struct flashsim *sim, const char *address, int stop_fd)
{
    struct listener listener;
    enum flashio_result result = FLASHIO_OK;
    int on = 1;
    TRY(listen_tcp(address, &listener));
    announce("listen", listener.name);
    for (int fd; result == FLASHIO_OK && (fd = accept_client(listener.fd, stop_fd)) >= 0;) {
        setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
        result = flashsim_serve(sim, fd, stop_fd);
        close(fd);
    }
    close(listener.fd);
    return from_flash(result);
}

/* The clients' end is kept open here too, so that it survives from one client to the next. */
static struct result serve_pty(struct flashsim *sim, int stop_fd)
{
    struct termios raw = {.c_cflag = CREAD | CLOCAL};
    char name[64] = "";
    int ours = -1;
    int theirs = -1;
    cfmakeraw(&raw);
    cfsetspeed(&raw, B115200);
    if (openpty(&ours, &theirs, NULL, &raw, NULL) != 0)
        return fail(RPMC_E_IO, "cannot make a pseudo-terminal: %s; use --listen", strerror(errno));
    fcntl(ours, F_SETFL, O_NONBLOCK);
    ptsname_r(ours, name, sizeof name);
    announce("pty", name);
    enum flashio_result result = flashsim_serve(sim, ours, stop_fd);
    close(ours);
    close(theirs);
    return from_flash(result);
}

static struct result serve(struct agent *agent, json_t *report)
{
    const char *address = arg_text(agent->args, &listen_option);
    const char *spec = agent->device.spec;
    int stop_fd = -1;
    (void)report;
    if ((address != NULL) == arg_flag(agent->args, &pty_option))
        return fail(RPMC_E_ARGUMENT, "give either --listen HOST:PORT or --pty");
    if (!flashio_programmer_is(spec, "sim"))
        return fail(RPMC_E_ARGUMENT, "only a simulated chip can be served; give -p sim:file=PATH");
    TRY(device_connect(&agent->device));
    TRY(watch_stop_signals(&stop_fd));
    struct flashsim *sim = flashio_programmer_sim(agent->device.programmer);
    struct result result = address ? serve_tcp(sim, address, stop_fd) : serve_pty(sim, stop_fd);
    close(stop_fd);
    return result;
}

COMMAND(sim_serve, "sim serve", "Offer a simulated chip over serprog",
        "-p sim:file=chip.sim --listen 127.0.0.1:7777",
        .options = OPTIONS(&listen_option.spec, &pty_option.spec), WITH_AGENT(serve));
