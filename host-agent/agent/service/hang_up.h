/* Closing what a client has sent without letting the client decide how long that takes.
 *
 * The last close of some descriptors waits: that of a TCP socket with SO_LINGER does for as long as
 * its owner chose. The kernel also closes the descriptors that are queued on a connection when that
 * is closed, and those that a read has no room for. A signal ends such a wait. */
#ifndef AGENT_HANG_UP_H
#define AGENT_HANG_UP_H

#include <stdbool.h>
#include <time.h>

struct interrupter {
    bool has_timer;
    timer_t timer;
};

/* Sends SIGALRM to the calling thread alone, every `period_ms` (below 1000), until it is stopped.
 */
struct interrupter interrupter_start(long period_ms);

void interrupter_stop(const struct interrupter *interrupter);

/* Like close, but it waits for no more than a moment. */
void hang_up(int fd);

#endif
