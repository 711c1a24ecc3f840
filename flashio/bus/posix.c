#include "posix.h"

#include <errno.h>
#include <poll.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

#define LOCK_RETRY_US 2000U

enum flashio_result fio_fail(struct flashio_message *message, enum flashio_result result,
                             const char *format, ...)
{
    if (message) {
        va_list arguments;
        va_start(arguments, format);
        vsnprintf(message->text, sizeof message->text, format, arguments);
        va_end(arguments);
    }
    return result;
}

uint64_t fio_now_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000000000U + (uint64_t)now.tv_nsec;
}

uint64_t fio_now_ms(void)
{
    return fio_now_ns() / 1000000U;
}

void fio_delay_us(void *context, uint32_t microseconds)
{
    (void)context;
    struct timespec left = {.tv_sec = (time_t)(microseconds / 1000000U),
                            .tv_nsec = (long)(microseconds % 1000000U) * 1000};
    while (nanosleep(&left, &left) != 0 && errno == EINTR) {
    }
}

uint32_t fio_now_us(void *context)
{
    (void)context;
    return (uint32_t)(fio_now_ns() / 1000U);
}

bool fio_await(int fd, short events, uint64_t deadline_ms)
{
    struct pollfd watch = {.fd = fd, .events = events};
    for (;;) {
        uint64_t now = fio_now_ms();
        int ready = poll(&watch, 1, now < deadline_ms ? (int)(deadline_ms - now) : 0);
        if (ready >= 0 || errno != EINTR)
            return ready > 0;
    }
}

ptrdiff_t fio_send(int fd, const uint8_t *data, size_t length)
{
    ssize_t sent = send(fd, data, length, MSG_NOSIGNAL | MSG_DONTWAIT);
    if (sent < 0 && errno == ENOTSOCK)
        sent = write(fd, data, length);
    return sent < 0 && (errno == EINTR || errno == EAGAIN) ? 0 : sent;
}

int fio_ioctl(int fd, unsigned long request, void *argument)
{
#ifdef __GLIBC__
    return ioctl(fd, request, argument);
#else
    return ioctl(fd, (int)request, argument);
#endif
}

enum flashio_result fio_lock_with(int (*attempt)(int fd, const void *argument), int fd,
                                  const void *argument, int busy_errno, const char *name,
                                  uint64_t deadline_ms, struct flashio_message *message)
{
    while (attempt(fd, argument) != 0) {
        if (errno != busy_errno)
            return fio_fail(message, FLASHIO_E_BUS, "cannot lock %s: %s", name, strerror(errno));
        if (fio_now_ms() >= deadline_ms)
            return fio_fail(message, FLASHIO_E_BUSY,
                            "another process is using %s; try again when it has finished", name);
        fio_delay_us(NULL, LOCK_RETRY_US);
    }
    return FLASHIO_OK;
}

static int try_flock(int fd, const void *unused)
{
    (void)unused;
    return flock(fd, LOCK_EX | LOCK_NB);
}

enum flashio_result fio_lock(int fd, const char *name, uint64_t deadline_ms,
                             struct flashio_message *message)
{
    return fio_lock_with(try_flock, fd, NULL, EWOULDBLOCK, name, deadline_ms, message);
}
