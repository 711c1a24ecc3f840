#include "hang_up.h"

#include <pthread.h>
#include <signal.h>
#include <stdbool.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#define PATIENCE_NS 1000000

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

void hang_up(int fd)
{
    /* It repeats, since the first signal may come before the wait has begun. */
    const struct itimerspec often = {.it_value.tv_nsec = PATIENCE_NS,
                                     .it_interval.tv_nsec = PATIENCE_NS};
    struct sigevent event = {.sigev_notify = SIGEV_THREAD_ID, .sigev_signo = SIGALRM};
    event.sigev_notify_thread_id = (pid_t)syscall(SYS_gettid);
    timer_t timer;
    catch_alarm();
    bool has_timer = timer_create(CLOCK_MONOTONIC, &event, &timer) == 0;
    if (has_timer)
        timer_settime(timer, 0, &often, NULL);
    close(fd);
    if (has_timer)
        timer_delete(timer);
}
