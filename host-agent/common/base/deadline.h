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

/* For a server that is stopping: from now on, no deadline is more than a second away. */
void deadlines_cut_short(void);

#endif
