#include "service_socket.h"

#include "hang_up.h"
#include "varlink.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#define FIRST_PASSED_FD 3

static uint32_t number_from(const char *variable)
{
    const char *text = getenv(variable);
    uint32_t number = 0;
    return text && parse_number(text, variable, UINT32_MAX, &number).code == RPMC_OK ? number : 0;
}

static int setting_of(int fd, int option)
{
    int value = -1;
    socklen_t size = sizeof value;
    return getsockopt(fd, SOL_SOCKET, option, &value, &size) == 0 ? value : -1;
}

/* The protocol of sd_listen_fds(3), which is not worth linking libsystemd into a boot tool for. */
bool service_socket_is_passed(void)
{
    return number_from("LISTEN_PID") == (uint32_t)getpid();
}

struct result service_socket_adopt(struct service_socket *listener)
{
    int fd = FIRST_PASSED_FD;
    if (number_from("LISTEN_FDS") != 1 || setting_of(fd, SO_DOMAIN) != AF_UNIX ||
        setting_of(fd, SO_TYPE) != SOCK_STREAM || setting_of(fd, SO_ACCEPTCONN) != 1)
        return fail(RPMC_E_ARGUMENT, "systemd must pass one listening Unix socket; give the socket "
                                     "unit one ListenStream=PATH, and Accept=no");
    fcntl(fd, F_SETFL, O_NONBLOCK);
    *listener = (struct service_socket){fd, NULL};
    return SUCCESS;
}

/* Only a socket that nobody listens on is removed. */
static void remove_if_stale(const struct sockaddr_un *address)
{
    struct stat file;
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (lstat(address->sun_path, &file) == 0 && S_ISSOCK(file.st_mode) &&
        connect(fd, (const struct sockaddr *)address, sizeof *address) != 0 &&
        errno == ECONNREFUSED)
        unlink(address->sun_path);
    close(fd);
}

struct result service_socket_open(struct service_socket *listener, const char *path)
{
    struct sockaddr_un address;
    if (!path)
        return fail(RPMC_E_ARGUMENT, "there is no socket to listen on; give --socket PATH");
    TRY(varlink_address(path, &address));
    remove_if_stale(&address);
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    mode_t mask = umask(0111); /* anyone may connect; who may commit is decided per peer */
    int bound = bind(fd, (const struct sockaddr *)&address, sizeof address);
    umask(mask);
    if (bound != 0 || listen(fd, SOMAXCONN) != 0) {
        struct result result =
            fail(RPMC_E_IO, "cannot listen on %s: %s; is another service or file there?", path,
                 strerror(errno));
        close(fd);
        return result;
    }
    *listener = (struct service_socket){fd, format_text("%s", path)};
    return SUCCESS;
}

void service_socket_close(struct service_socket *listener)
{
    if (listener->path)
        unlink(listener->path);
    if (listener->fd >= 0)
        hang_up(listener->fd); /* on the clients that were not accepted yet */
    free(listener->path);
    *listener = (struct service_socket){-1, NULL};
}
