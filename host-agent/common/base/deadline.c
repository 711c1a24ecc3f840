#include "deadline.h"

#include <stdatomic.h>
#include <time.h>
#include <unistd.h>

#define GRACE_MS 1000

static _Atomic int64_t latest = INT64_MAX;

int64_t clock_us(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

int64_t deadline_in(int64_t milliseconds)
{
    return clock_us() / 1000 + milliseconds;
}

int64_t deadline_left(int64_t deadline)
{
    int64_t limit = atomic_load(&latest);
    int64_t left = (deadline < limit ? deadline : limit) - deadline_in(0);
    return left > 0 ? left : 0;
}

bool deadline_pause(int64_t deadline)
{
    if (deadline_left(deadline) <= DEADLINE_STEP_MS)
        return false;
    usleep(DEADLINE_STEP_MS * 1000);
    return true;
}

void deadlines_cut_short(void)
{
    atomic_store(&latest, deadline_in(GRACE_MS));
}
