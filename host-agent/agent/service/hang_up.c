#include "hang_up.h"

#include <pthread.h>
#include <signal.h>
#include <sys/syscall.h>
#include <unistd.h>

#define PATIENCE_MS 1
#define NS_PER_MS 1000000

#ifndef sigev_notify_thread_id /* older releases of glibc lack the name */
#define sigev_notify_thread_id _sigev_un._tid
#endif

static void do_nothing(int number)
{
    (void)number;
}

/* The kernel ends a wait only for a signal that is neither ignored nor blocked. */
static void catch_alarm(void)
{
    const struct sigaction action = {.sa_handler = do_nothing, .sa_flags = SA_RESTART};
    sigset_t signals;
    sigaction(SIGALRM, &action, NULL);
    sigemptyset(&signals);
    sigaddset(&signals, SIGALRM);
    pthread_sigmask(SIG_UNBLOCK, &signals, NULL);
}

struct interrupter interrupter_start(long period_ms)
{
    /* It repeats, since the first signal may come before the wait has begun. */
    const struct itimerspec often = {.it_value.tv_nsec = period_ms * NS_PER_MS,
                                     .it_interval.tv_nsec = period_ms * NS_PER_MS};
    struct sigevent event = {.sigev_notify = SIGEV_THREAD_ID, .sigev_signo = SIGALRM};
    event.sigev_notify_thread_id = (pid_t)syscall(SYS_gettid);
    struct interrupter interrupter = {0};
    catch_alarm();
    interrupter.has_timer = timer_create(CLOCK_MONOTONIC, &event, &interrupter.timer) == 0;
    if (interrupter.has_timer)
        timer_settime(interrupter.timer, 0, &often, NULL);
    return interrupter;
}

void interrupter_stop(const struct interrupter *interrupter)
{
    if (interrupter->has_timer)
        timer_delete(interrupter->timer);
}

void hang_up(int fd)
{
    const struct interrupter interrupter = interrupter_start(PATIENCE_MS);
    close(fd);
    interrupter_stop(&interrupter);
}
