/* A relay on file descriptors. */
#include "driver.h"

#include <flashio/relay.h>

#include <errno.h>
#include <poll.h>
#include <string.h>
#include <unistd.h>

/* Well within the time for which the next client's relay waits for the chip. */
#define SILENCE_LIMIT_MS 3000

struct descriptors {
    int in_fd;
    int out_fd;
    int stop_fd;
    size_t start, end; /* of what is unread in `input` */
    uint8_t input[1024];
};

static enum flashio_result fill(struct descriptors *client)
{
    struct pollfd watch[] = {{.fd = client->in_fd, .events = POLLIN},
                             {.fd = client->stop_fd, .events = POLLIN}};
    int ready = poll(watch, 2, SILENCE_LIMIT_MS);
    if (ready == 0)
        return FLASHIO_E_TIMEOUT;
    if (ready > 0 && watch[1].revents)
        return FLASHIO_E_BUS;
    ssize_t got = ready > 0 ? read(client->in_fd, client->input, sizeof client->input) : -1;
    if (got == 0 || (got < 0 && errno != EINTR && errno != EAGAIN))
        return FLASHIO_E_BUS;
    client->start = 0;
    client->end = got > 0 ? (size_t)got : 0;
    return FLASHIO_OK;
}

static enum flashio_result receive_byte(void *context, uint8_t *byte)
{
    struct descriptors *client = context;
    while (client->start == client->end)
        TRY(fill(client));
    *byte = client->input[client->start];
    client->input[client->start++] = 0; /* root keys pass through here */
    return FLASHIO_OK;
}

/* A client that reads no answers counts as gone. */
static enum flashio_result send_answer(void *context, const uint8_t *bytes, size_t length)
{
    const struct descriptors *client = context;
    uint64_t deadline_ms = fio_now_ms() + SILENCE_LIMIT_MS;
    while (length > 0) {
        if (!fio_await(client->out_fd, POLLOUT, deadline_ms))
            return FLASHIO_E_BUS;
        ptrdiff_t sent = fio_send(client->out_fd, bytes, length);
        if (sent < 0)
            return FLASHIO_E_BUS;
        bytes += sent;
        length -= (size_t)sent;
    }
    return FLASHIO_OK;
}

enum flashio_result flashio_relay_serve(const struct flashio_chip *chip, int in_fd, int out_fd,
                                        int stop_fd)
{
    struct descriptors client = {.in_fd = in_fd, .out_fd = out_fd, .stop_fd = stop_fd};
    const struct flashio_stream stream = {.struct_size = sizeof stream,
                                          .context = &client,
                                          .receive = receive_byte,
                                          .send = send_answer,
                                          .buffer_size = sizeof client.input};
    enum flashio_result result = FLASHIO_OK;
    while (result == FLASHIO_OK)
        result = flashio_relay_step(chip, &stream);
    explicit_bzero(client.input, sizeof client.input);
    return result == FLASHIO_E_BUS ? FLASHIO_OK : result;
}
