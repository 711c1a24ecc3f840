/* With LD_PRELOAD, lets a test hold up or fail a program's syncs, by files in its directory. While
 * `hold-syncs` exists a sync waits, and writes its thread's name to `sync-is-held`. While
 * `fail-syncs` exists it fails. */
#include <errno.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

static void announce(void)
{
    char thread[16] = "";
    FILE *file = fopen("sync-is-held", "w");
    if (!file)
        return;
    prctl(PR_GET_NAME, thread);
    fputs(thread, file);
    fclose(file);
}

int fdatasync(int fildes)
{
    if (access("hold-syncs", F_OK) == 0)
        announce();
    while (access("hold-syncs", F_OK) == 0)
        usleep(2000);
    if (access("fail-syncs", F_OK) != 0)
        return (int)syscall(SYS_fdatasync, fildes);
    errno = EIO;
    return -1;
}
