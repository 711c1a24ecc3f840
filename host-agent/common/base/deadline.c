#include "deadline.h"

#include <time.h>
#include <unistd.h>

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
    int64_t left = deadline - deadline_in(0);
    return left > 0 ? left : 0;
}

bool deadline_pause(int64_t deadline)
{
    if (deadline_left(deadline) <= DEADLINE_STEP_MS)
        return false;
    usleep(DEADLINE_STEP_MS * 1000);
    return true;
}

int64_t deadline_capped(int64_t deadline, const struct cutoff *cutoff)
{
    int64_t at = cutoff ? cutoff->at : 0;
    return at && at < deadline ? at : deadline;
}
