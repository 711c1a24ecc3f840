/* A serial port's settings. The C library's termios has only the standard baud rates, and cannot be
 * included beside the kernel's, which has all. Nor can musl's <sys/ioctl.h>, which lacks TCGETS2.
 */
#include "driver.h"

#include <asm/ioctls.h>
#include <asm/termbits.h>
#include <errno.h>
#include <sys/syscall.h>
#include <unistd.h>

#ifdef TCGETS2
typedef struct termios2 port_settings;
#define GET_SETTINGS TCGETS2
#define SET_SETTINGS TCSETS2
#else /* as on PowerPC, whose plain struct has the rates */
typedef struct termios port_settings;
#define GET_SETTINGS TCGETS
#define SET_SETTINGS TCSETS
#endif

static const struct {
    uint32_t baud;
    tcflag_t name;
} rates[] = {{9600, B9600},       {19200, B19200},     {38400, B38400},     {57600, B57600},
             {115200, B115200},   {230400, B230400},   {460800, B460800},   {500000, B500000},
             {921600, B921600},   {1000000, B1000000}, {1500000, B1500000}, {2000000, B2000000},
             {3000000, B3000000}, {4000000, B4000000}};

/* Other programs can read a rate back only under its standard name. */
static tcflag_t name_of(uint32_t baud)
{
    for (size_t i = 0; i < sizeof rates / sizeof rates[0]; i++)
        if (rates[i].baud == baud)
            return rates[i].name;
    return BOTHER;
}

/* Returns 0 for a rate that is not in the table. */
static uint32_t baud_of(tcflag_t name)
{
    for (size_t i = 0; i < sizeof rates / sizeof rates[0]; i++)
        if (rates[i].name == name)
            return rates[i].baud;
    return 0;
}

static bool control(int fd, unsigned long request, port_settings *settings)
{
    return syscall(SYS_ioctl, fd, request, settings) == 0;
}

static void make_raw(port_settings *settings, uint32_t baud)
{
    settings->c_iflag = settings->c_oflag = settings->c_lflag = 0;
    settings->c_cflag &= ~(tcflag_t)(CSIZE | PARENB | CSTOPB | CRTSCTS);
    settings->c_cflag |= CS8 | CLOCAL | CREAD;
    settings->c_cc[VMIN] = 1;
    settings->c_cc[VTIME] = 0;
    if (baud) {
        settings->c_cflag = (settings->c_cflag & ~(tcflag_t)(CBAUD | CIBAUD)) | name_of(baud);
        settings->c_ispeed = settings->c_ospeed = baud;
    }
}

/* qemu-user may lack TCGETS2. The older calls take the same struct without its two rates, so they
 * can set only a rate that has a name. */
static bool set_up_with_named_rates(int fd, uint32_t *baud)
{
    port_settings settings = {0};
    if (!control(fd, TCGETS, &settings))
        return false;
    if (*baud && name_of(*baud) == BOTHER) {
        errno = EINVAL;
        return false;
    }
    make_raw(&settings, *baud);
    *baud = baud_of(settings.c_cflag & CBAUD);
    return control(fd, TCSETS, &settings);
}

static bool set_up(int fd, uint32_t *baud)
{
    port_settings settings = {0};
    if (!control(fd, GET_SETTINGS, &settings))
        return set_up_with_named_rates(fd, baud);
    make_raw(&settings, *baud);
    *baud = settings.c_ospeed;
    return control(fd, SET_SETTINGS, &settings);
}

bool fio_serial_set_up(int fd, uint32_t *baud)
{
    return set_up(fd, baud) && syscall(SYS_ioctl, fd, (unsigned long)TCFLSH, (long)TCIFLUSH) == 0;
}
