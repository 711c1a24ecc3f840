#include "log.h"

#include "cli.h"

#include <limits.h>
#include <poll.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

#define PATIENCE_MS 500

static pthread_mutex_t turn = PTHREAD_MUTEX_INITIALIZER;
static bool is_stalled;
static _Atomic uint64_t dropped;

/* Waits a little for the log's reader. Once that has timed out, it drops lines until there is room.
 */
static bool has_room(void)
{
    struct pollfd log = {.fd = STDERR_FILENO, .events = POLLOUT};
    is_stalled = poll(&log, 1, is_stalled ? 0 : PATIENCE_MS) != 1 || log.revents != POLLOUT;
    dropped += is_stalled;
    return !is_stalled;
}

json_t *log_entry(const char *event)
{
    char second[32] = "";
    struct timespec now;
    struct tm parts;
    clock_gettime(CLOCK_REALTIME, &now);
    if (gmtime_r(&now.tv_sec, &parts))
        strftime(second, sizeof second, "%Y-%m-%dT%H:%M:%S", &parts);
    return json_pack("{soss}", "time", json_sprintf("%s.%03ldZ", second, now.tv_nsec / 1000000),
                     "event", event);
}

void log_write(json_t *entry)
{
    char line[PIPE_BUF]; /* so much is written in one piece */
    size_t size = json_dumpb(entry, line, sizeof line - 1, JSON_ENSURE_ASCII);
    json_decref(entry);
    if (size >= sizeof line) {
        dropped++;
        return;
    }
    line[size++] = '\n';
    pthread_mutex_lock(&turn);
    if (has_room())
        fwrite(line, 1, size, stderr);
    pthread_mutex_unlock(&turn);
}

void log_note(const char *text)
{
    pthread_mutex_lock(&turn);
    if (has_room())
        note("%s", text);
    pthread_mutex_unlock(&turn);
}

uint64_t log_dropped_lines(void)
{
    return dropped;
}
