/* With LD_PRELOAD, makes each sync of a file take 5 ms longer, as on a cloud's disk. */
#include <sys/syscall.h>
#include <unistd.h>

#define DELAY_US 5000
#define EXPORTED __attribute__((visibility("default")))

static int slowly(long call, int fd)
{
    usleep(DELAY_US);
    return (int)syscall(call, fd);
}

EXPORTED int fsync(int fd)
{
    return slowly(SYS_fsync, fd);
}

EXPORTED int fdatasync(int fildes)
{
    return slowly(SYS_fdatasync, fildes);
}
