#include "varlink.h"

#include "common/base/deadline.h"

#include <errno.h>
#include <poll.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

union control {
    struct cmsghdr header;
    uint8_t bytes[CMSG_SPACE(sizeof(int) * VARLINK_MAX_FDS)];
};

struct result varlink_address(const char *path, struct sockaddr_un *address)
{
    *address = (struct sockaddr_un){.sun_family = AF_UNIX};
    if (!*path || strlen(path) >= sizeof address->sun_path)
        return fail(RPMC_E_ARGUMENT, "'%s' cannot name a socket; give a path of up to %zu bytes",
                    path, sizeof address->sun_path - 1);
    memcpy(address->sun_path, path, strlen(path));
    return SUCCESS;
}

void fds_close(struct fds *fds)
{
    while (fds->count > 0)
        close(fds->items[--fds->count]);
}

/* One deadline covers a whole message, so a peer cannot gain time by sending single bytes. */
static struct result await(int fd, short events, int64_t deadline_ms)
{
    struct pollfd watch = {.fd = fd, .events = events};
    int64_t left = deadline_left(deadline_ms);
    if (left <= 0 || poll(&watch, 1, (int)left) == 0)
        return fail(RPMC_E_TIMEOUT, "the service did not answer in time; see its log");
    return SUCCESS;
}

static struct result hung_up(void)
{
    return fail(RPMC_E_BUS,
                "the service hung up: it is stopping, or has too many clients; try again");
}

static struct result send_bytes(int fd, struct iovec piece, const struct fds *fds,
                                int64_t deadline_ms)
{
    union control control = {0};
    struct msghdr message = {.msg_iov = &piece, .msg_iovlen = 1};
    if (fds && fds->count) {
        size_t size = sizeof(int) * fds->count;
        control.header = (struct cmsghdr){
            .cmsg_len = CMSG_LEN(size), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS};
        memcpy(CMSG_DATA(&control.header), fds->items, size);
        message.msg_control = &control;
        message.msg_controllen = CMSG_SPACE(size);
    }
    while (piece.iov_len > 0) {
        TRY(await(fd, POLLOUT, deadline_ms));
        ssize_t sent = sendmsg(fd, &message, MSG_NOSIGNAL | MSG_DONTWAIT);
        if (sent < 0 && errno != EINTR && errno != EAGAIN)
            return hung_up();
        if (sent <= 0)
            continue;
        piece = (struct iovec){(uint8_t *)piece.iov_base + sent, piece.iov_len - (size_t)sent};
        message.msg_controllen = 0;
    }
    return SUCCESS;
}

struct result varlink_send(const struct varlink *link, const json_t *message, const struct fds *fds,
                           int timeout_ms)
{
    struct blob text = dump_object(message, false);
    text.bytes[text.size - 1] = '\0'; /* in place of the newline */
    struct result result =
        send_bytes(link->fd, (struct iovec){text.bytes, text.size}, fds, deadline_in(timeout_ms));
    blob_free(&text);
    return result;
}

/* Returns false if there were too many. None is leaked. */
static bool keep_fds(struct varlink *link, struct msghdr *message)
{
    bool fit = !(message->msg_flags & MSG_CTRUNC);
    for (struct cmsghdr *part = CMSG_FIRSTHDR(message); part; part = CMSG_NXTHDR(message, part)) {
        if (part->cmsg_level != SOL_SOCKET || part->cmsg_type != SCM_RIGHTS)
            continue;
        for (size_t at = 0; CMSG_LEN(at + sizeof(int)) <= part->cmsg_len; at += sizeof(int)) {
            int fd = -1;
            memcpy(&fd, CMSG_DATA(part) + at, sizeof fd);
            fit &= link->fds.count < VARLINK_MAX_FDS;
            if (fit)
                link->fds.items[link->fds.count++] = fd;
            else
                close(fd);
        }
        /* The kernel ends a read with the bytes that the descriptors were sent with. */
        link->fds_offset = link->size - 1;
    }
    return fit;
}

static struct result fill(struct varlink *link, int64_t deadline_ms)
{
    union control control;
    struct iovec room = {link->buffer + link->size, sizeof link->buffer - link->size};
    struct msghdr message = {.msg_iov = &room,
                             .msg_iovlen = 1,
                             .msg_control = &control,
                             .msg_controllen = sizeof control};
    if (room.iov_len == 0)
        return fail(RPMC_E_ARGUMENT, "the message is too long; keep to %d bytes",
                    VARLINK_MAX_MESSAGE);
    TRY(await(link->fd, POLLIN, deadline_ms));
    ssize_t got = recvmsg(link->fd, &message, MSG_DONTWAIT | MSG_CMSG_CLOEXEC);
    if (got < 0 && (errno == EINTR || errno == EAGAIN))
        return SUCCESS;
    if (got <= 0)
        return hung_up();
    link->size += (size_t)got;
    if (!keep_fds(link, &message))
        return fail(RPMC_E_ARGUMENT, "there are too many descriptors; send at most %d",
                    VARLINK_MAX_FDS);
    return SUCCESS;
}

void varlink_await(const struct varlink *link)
{
    struct pollfd watch = {.fd = link->fd, .events = POLLIN};
    while (link->size == 0 && poll(&watch, 1, -1) < 0 && errno == EINTR) {
    }
}

/* Parsed, a message full of empty objects would take 80 times its size. So its values are counted
 * first: each but the outermost follows a bracket or a comma. */
static struct result parse_message(const uint8_t *bytes, size_t size, json_t **message)
{
    size_t values = 0;
    bool in_string = false;
    for (size_t i = 0; i < size; i++) {
        if (bytes[i] == '\\')
            i++;
        else if (bytes[i] == '"')
            in_string = !in_string;
        else if (!in_string && strchr("{[,", bytes[i]))
            values++;
    }
    if (values > VARLINK_MAX_VALUES)
        return fail(RPMC_E_ARGUMENT, "the message has too many values; keep to %d",
                    VARLINK_MAX_VALUES);
    return parse_object(bytes, size, "the message", message);
}

struct result varlink_receive(struct varlink *link, json_t **message, struct fds *fds,
                              int timeout_ms)
{
    int64_t deadline_ms = deadline_in(timeout_ms);
    const uint8_t *end = NULL;
    *message = NULL;
    fds->count = 0;
    while (!(end = memchr(link->buffer, 0, link->size)))
        TRY(fill(link, deadline_ms));
    size_t used = (size_t)(end - link->buffer) + 1;
    struct result result = parse_message(link->buffer, used - 1, message);
    if (link->fds_offset < used) {
        *fds = link->fds;
        link->fds.count = 0;
    }
    link->fds_offset -= link->fds_offset < used ? link->fds_offset : used;
    link->size -= used;
    memmove(link->buffer, link->buffer + used, link->size);
    return result;
}
