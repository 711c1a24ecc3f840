/* Operating-system helpers for the buses and the simulator. */
#ifndef FLASHIO_POSIX_H
#define FLASHIO_POSIX_H

#include <flashio/bus.h>

/* The `struct_size` of a bus that is handed out. Callers copy such a bus to wrap it or to change
 * its limits, and one that was compiled before `os_array` existed has no room for that. */
#define PLAIN_BUS_SIZE offsetof(struct flashio_bus, os_array)

/* Opening a programmer, with its wait for another process, ends within this time. */
#define OPEN_LIMIT_MS 8000U

/* Fills `message`, if there is one, and returns `result`. */
__attribute__((format(printf, 3, 4))) enum flashio_result
fio_fail(struct flashio_message *message, enum flashio_result result, const char *format, ...);

uint64_t fio_now_ns(void);
uint64_t fio_now_ms(void);

/* A bus's real delay and clock. */
void fio_delay_us(void *context, uint32_t microseconds);
uint32_t fio_now_us(void *context);

/* Returns whether `fd` became ready for `events` by the deadline. */
bool fio_await(int fd, short events, uint64_t deadline_ms);

/* write() that raises no SIGPIPE on a socket. Returns 0 if the call is to be repeated. */
ptrdiff_t fio_send(int fd, const uint8_t *data, size_t length);

/* ioctl(), whose request has another type in each C library. */
int fio_ioctl(int fd, unsigned long request, void *argument);

/* Calls `attempt` until it stops failing with `busy_errno`, or the deadline passes. */
enum flashio_result fio_lock_with(int (*attempt)(int fd, const void *argument), int fd,
                                  const void *argument, int busy_errno, const char *name,
                                  uint64_t deadline_ms, struct flashio_message *message);

/* Takes an exclusive flock, which the kernel drops when the process ends. */
enum flashio_result fio_lock(int fd, const char *name, uint64_t deadline_ms,
                             struct flashio_message *message);

#endif
