/* What the files of the serprog client share. */
#ifndef FLASHIO_SERPROG_H
#define FLASHIO_SERPROG_H

#include "../src/serprog_protocol.h"
#include "driver.h"

#define SERPROG_LONGEST_WRITE 1024U
#define SERPROG_MOST_IN_FLIGHT 16U

/* Where the answer to a command goes. */
struct answer {
    uint8_t *bytes;
    size_t size;
    size_t padding; /* further bytes, which are dropped */
};

struct in_flight {
    uint8_t command;
    size_t request_size;
    struct answer answer;
};

/* The commands that have not been answered yet, and the bytes on their way in and out. */
struct channel {
    struct link link;
    struct flashio_message *error;
    bool is_relay;              /* the programmer passes on only RPMC commands and probes */
    enum flashio_result broken; /* once an answer is lost, no later byte can be trusted */
    size_t window;              /* more than one command is in flight only within so many bytes */
    size_t count;
    struct in_flight in_flight[SERPROG_MOST_IN_FLIGHT];
    size_t flight_size;
    size_t unsent;
    uint8_t output[2 * SERPROG_LONGEST_WRITE];
    size_t start, end; /* of what is unread in `input` */
    uint8_t input[4096];
};

/* serprog_channel.c */
/* Says that the programmer does not answer, and returns FLASHIO_E_TIMEOUT. */
enum flashio_result fio_channel_silent(const struct channel *channel);
/* These two move plain bytes. With those after them, any failure is final. */
enum flashio_result fio_channel_write(const struct channel *channel, const uint8_t *data,
                                      size_t length, uint64_t deadline_ms);
enum flashio_result fio_channel_read(struct channel *channel, uint8_t *data, size_t length,
                                     uint64_t deadline_ms);
/* Adds a command to those in flight, first waiting for them if it would not fit. */
enum flashio_result fio_channel_queue(struct channel *channel, const uint8_t *request, size_t size,
                                      struct answer answer);
/* Sends what is queued. */
enum flashio_result fio_channel_flush(struct channel *channel);
/* Sends what is queued, and waits for every answer. */
enum flashio_result fio_channel_settle(struct channel *channel);

/* serprog_sync.c. Gets in step with the programmer, and reads which commands it has. */
enum flashio_result fio_serprog_synchronise(struct channel *channel, uint8_t map[SERPROG_MAP_SIZE],
                                            uint64_t deadline_ms);

#endif
