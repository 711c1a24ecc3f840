/* serprog commands in flight. The programmer answers them in order. */
#include "serprog.h"

#include <errno.h>
#include <poll.h>
#include <string.h>
#include <unistd.h>

/* One command and its answer take at most this long, besides their time on a serial line. */
#define COMMAND_LIMIT_MS 4000U
#define BITS_PER_CHARACTER 10U

static enum flashio_result lost(const struct channel *channel)
{
    if (channel->link.ssh)
        return fio_ssh_explain(channel->link.ssh, FLASHIO_E_BUS, channel->error);
    return fio_fail(channel->error, FLASHIO_E_BUS,
                    "the programmer hung up; check its cable, and run the command again");
}

enum flashio_result fio_channel_silent(const struct channel *channel)
{
    if (channel->link.ssh)
        return fio_ssh_explain(channel->link.ssh, FLASHIO_E_TIMEOUT, channel->error);
    return fio_fail(channel->error, FLASHIO_E_TIMEOUT,
                    "the programmer does not answer; check that it speaks serprog at this baud "
                    "rate or port, and that no one else is using it");
}

enum flashio_result fio_channel_write(const struct channel *channel, const uint8_t *data,
                                      size_t length, uint64_t deadline_ms)
{
    while (length > 0) {
        ptrdiff_t sent = fio_send(channel->link.fd, data, length);
        if (sent < 0)
            return lost(channel);
        if (sent == 0 && !fio_await(channel->link.fd, POLLOUT, deadline_ms))
            return fio_channel_silent(channel);
        data += sent;
        length -= (size_t)sent;
    }
    return FLASHIO_OK;
}

/* An acknowledgement and its answer usually arrive together, and are read with one call. */
static enum flashio_result fill(struct channel *channel, uint64_t deadline_ms)
{
    if (!fio_await(channel->link.fd, POLLIN, deadline_ms))
        return fio_channel_silent(channel);
    ssize_t got = read(channel->link.fd, channel->input, sizeof channel->input);
    if (got == 0 || (got < 0 && errno != EINTR && errno != EAGAIN))
        return lost(channel);
    channel->start = 0;
    channel->end = got > 0 ? (size_t)got : 0;
    return FLASHIO_OK;
}

enum flashio_result fio_channel_read(struct channel *channel, uint8_t *data, size_t length,
                                     uint64_t deadline_ms)
{
    for (size_t i = 0; i < length; i++, channel->start++) {
        while (channel->start == channel->end)
            TRY(fill(channel, deadline_ms));
        if (data)
            data[i] = channel->input[channel->start];
    }
    return FLASHIO_OK;
}

static uint64_t deadline_for(const struct channel *channel, size_t bytes)
{
    uint32_t baud = channel->link.baud;
    uint64_t line_ms = baud ? (uint64_t)bytes * BITS_PER_CHARACTER * 1000U / baud : 0;
    return fio_now_ms() + COMMAND_LIMIT_MS + line_ms;
}

static enum flashio_result receive_answer(struct channel *channel, const struct in_flight *command)
{
    const struct answer *answer = &command->answer;
    uint64_t deadline_ms = deadline_for(channel, command->request_size + answer->size);
    uint8_t ack = 0;
    TRY(fio_channel_read(channel, &ack, 1, deadline_ms));
    if (ack == SERPROG_NAK && channel->is_relay)
        return fio_fail(channel->error, FLASHIO_E_BUS,
                        "the relay refused a command, since its bus failed or it does not know the "
                        "chip to have counters on 9Bh and 96h; run `rpmc probe` on the board, and "
                        "if the chip needs --part, name the part there too");
    if (ack != SERPROG_ACK)
        return fio_fail(channel->error, FLASHIO_E_BUS,
                        "the programmer answered serprog command %02xh with %02xh; reconnect it",
                        command->command, ack);
    TRY(fio_channel_read(channel, answer->bytes, answer->size, deadline_ms));
    return fio_channel_read(channel, NULL, answer->padding, deadline_ms);
}

enum flashio_result fio_channel_flush(struct channel *channel)
{
    if (channel->broken == FLASHIO_OK)
        channel->broken = fio_channel_write(channel, channel->output, channel->unsent,
                                            deadline_for(channel, channel->unsent));
    explicit_bzero(channel->output, channel->unsent); /* it may hold a root key */
    channel->unsent = 0;
    return channel->broken;
}

enum flashio_result fio_channel_settle(struct channel *channel)
{
    fio_channel_flush(channel);
    for (size_t i = 0; i < channel->count && channel->broken == FLASHIO_OK; i++)
        channel->broken = receive_answer(channel, &channel->in_flight[i]);
    channel->count = channel->flight_size = 0;
    return channel->broken;
}

/* A flight is also kept within `output`, which the kernel's buffers take whole. So the host is
 * never stuck in sending while the programmer waits for it to read. */
enum flashio_result fio_channel_queue(struct channel *channel, const uint8_t *request, size_t size,
                                      struct answer answer)
{
    size_t flight_size = channel->flight_size + size;
    if (channel->count == SERPROG_MOST_IN_FLIGHT || flight_size > channel->window ||
        flight_size > sizeof channel->output)
        fio_channel_settle(channel);
    TRY(channel->broken);
    channel->in_flight[channel->count++] = (struct in_flight){request[0], size, answer};
    memcpy(channel->output + channel->unsent, request, size);
    channel->unsent += size;
    channel->flight_size += size;
    return FLASHIO_OK;
}
