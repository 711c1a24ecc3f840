/* Bounds on waiting, as milliseconds of a clock that never steps. */
#ifndef COMMON_DEADLINE_H
#define COMMON_DEADLINE_H

#include <stdbool.h>
#include <stdint.h>

/* The longest that a waiter sleeps before it asks again whether its time is up. */
#define DEADLINE_STEP_MS 100

int64_t clock_us(void);
int64_t deadline_in(int64_t milliseconds);

/* Never negative. */
int64_t deadline_left(int64_t deadline);

/* Sleeps one step, and returns true, unless the time is up. */
bool deadline_pause(int64_t deadline);

/* Lets its owner end the waits of other threads early, by setting `at` to a deadline. */
struct cutoff {
    _Atomic int64_t at; /* 0 until then */
};

/* The earlier of the two. `cutoff` may be NULL. A waiter calls this again after each step. */
int64_t deadline_capped(int64_t deadline, const struct cutoff *cutoff);

#endif
