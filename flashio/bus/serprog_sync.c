/* Getting in step with a programmer that may be starting up, in another mode, inside a dead
 * client's command, or still answering it. */
#include "serprog.h"

#include <limits.h>
#include <string.h>

#define STAMP_BITS 13U /* with the queries around it, less than SERPROG_LEAST_BUFFER */
#define STAMP_PATIENCE_MS 1000U
#define MAX_MARKER (3U * (1U + STAMP_BITS) + 1U)
#define MAX_FILLER (SERPROG_LONGEST_WRITE + 64U)

/* No programmer has this command, and as the rest of a page it programs nothing. */
#define FILLER 0xff

/* An attempt ends with its answer, or when nothing has come for so long. */
static const struct attempt {
    size_t filler; /* to use up a dead client's command */
    unsigned patience_ms;
} attempts[] = {
    /* Opening the port resets an Arduino. Its bootloader must then hear nothing for a second... */
    {0, 1250},
    {0, 250},
    {320, 250},
    /* ...or, if it did, for two or three. */
    {MAX_FILLER, 3250},
    {0, 1000},
};

static uint64_t earlier(uint64_t a_ms, uint64_t b_ms)
{
    return a_ms < b_ms ? a_ms : b_ms;
}

static enum flashio_result await_marker(struct channel *channel, const uint8_t *marker, size_t size,
                                        unsigned patience_ms, uint64_t deadline_ms)
{
    uint8_t seen[MAX_MARKER] = {0};
    while (memcmp(seen, marker, size) != 0) {
        if (fio_now_ms() > deadline_ms) /* something that is no programmer may talk for ever */
            return fio_channel_silent(channel);
        memmove(seen, seen + 1, size - 1);
        TRY(fio_channel_read(channel, &seen[size - 1], 1,
                             earlier(fio_now_ms() + patience_ms, deadline_ms)));
    }
    return FLASHIO_OK;
}

/* A HydraBus enters serprog on exactly eight NOPs and a SYNCNOP, and answers none of those. The
 * NOPs also make the lengths of a command that was cut short small. */
static enum flashio_result greet(struct channel *channel, const struct attempt *attempt,
                                 uint64_t deadline_ms)
{
    static const uint8_t greeting[10] = {[8] = SERPROG_SYNC, [9] = SERPROG_SYNC};
    static const uint8_t answer[] = {SERPROG_NAK, SERPROG_ACK};
    uint8_t filler[MAX_FILLER];
    memset(filler, FILLER, attempt->filler);
    TRY(fio_channel_write(channel, filler, attempt->filler, deadline_ms));
    TRY(fio_channel_write(channel, greeting, sizeof greeting, deadline_ms));
    return await_marker(channel, answer, sizeof answer, attempt->patience_ms, deadline_ms);
}

/* Version queries and SYNCNOPs spell the time. No earlier attempt or client has that answer, so
 * once it is seen nothing else is under way, and what follows is the map. */
static enum flashio_result ask_for_map(struct channel *channel, uint8_t map[SERPROG_MAP_SIZE],
                                       unsigned patience_ms, uint64_t deadline_ms)
{
    static const uint8_t version[] = {SERPROG_ACK, 1, 0};
    static const uint8_t sync[] = {SERPROG_NAK, SERPROG_ACK};
    uint8_t request[1 + STAMP_BITS + 1];
    uint8_t marker[MAX_MARKER];
    size_t size = 0;
    uint64_t stamp = fio_now_ms() << 1; /* a version query comes first, unlike in the greeting */
    for (unsigned i = 0; i <= STAMP_BITS; i++, stamp >>= 1) {
        bool is_sync = stamp & 1U;
        request[i] = is_sync ? SERPROG_SYNC : SERPROG_VERSION;
        memcpy(marker + size, is_sync ? sync : version, is_sync ? sizeof sync : sizeof version);
        size += is_sync ? sizeof sync : sizeof version;
    }
    request[1 + STAMP_BITS] = SERPROG_COMMAND_MAP;
    marker[size++] = SERPROG_ACK;
    TRY(fio_channel_write(channel, request, sizeof request, deadline_ms));
    TRY(await_marker(channel, marker, size, patience_ms, deadline_ms));
    return fio_channel_read(channel, map, SERPROG_MAP_SIZE, deadline_ms);
}

/* Over ssh the relay is new and no byte is lost, but logging in may take all the time there is. */
static enum flashio_result await_login(struct channel *channel, uint8_t map[SERPROG_MAP_SIZE],
                                       uint64_t deadline_ms)
{
    TRY(greet(channel, &(struct attempt){0, UINT_MAX}, deadline_ms));
    return ask_for_map(channel, map, UINT_MAX, deadline_ms);
}

enum flashio_result fio_serprog_synchronise(struct channel *channel, uint8_t map[SERPROG_MAP_SIZE],
                                            uint64_t deadline_ms)
{
    enum flashio_result result = FLASHIO_OK;
    if (channel->link.ssh)
        return await_login(channel, map, deadline_ms);
    for (size_t i = 0; i < sizeof attempts / sizeof attempts[0]; i++) {
        result = greet(channel, &attempts[i], deadline_ms);
        if (result == FLASHIO_OK)
            result = ask_for_map(channel, map, STAMP_PATIENCE_MS, deadline_ms);
        if (result != FLASHIO_E_TIMEOUT || fio_now_ms() >= deadline_ms)
            break;
    }
    if (result == FLASHIO_OK)
        channel->error->text[0] = '\0'; /* an early attempt may have timed out */
    return result;
}
