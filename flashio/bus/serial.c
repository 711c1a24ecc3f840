/* A serial port's settings. The C library's termios has only the standard baud rates, and cannot be
 * included beside the kernel's, which has all. */
#include "driver.h"

#include <asm/termbits.h>
#include <sys/ioctl.h>

#ifdef TCGETS2
typedef struct termios2 port_settings;
#define GET_SETTINGS TCGETS2
#define SET_SETTINGS TCSETS2
#else /* as on PowerPC, whose plain struct has the rates */
typedef struct termios port_settings;
#define GET_SETTINGS TCGETS
#define SET_SETTINGS TCSETS
#endif

/* Other programs can read a rate back only under its standard name. */
static tcflag_t name_of(uint32_t baud)
{
    static const struct {
        uint32_t baud;
        tcflag_t name;
    } rates[] = {{9600, B9600},       {19200, B19200},     {38400, B38400},     {57600, B57600},
                 {115200, B115200},   {230400, B230400},   {460800, B460800},   {500000, B500000},
                 {921600, B921600},   {1000000, B1000000}, {1500000, B1500000}, {2000000, B2000000},
                 {3000000, B3000000}, {4000000, B4000000}};
    for (size_t i = 0; i < sizeof rates / sizeof rates[0]; i++)
        if (rates[i].baud == baud)
            return rates[i].name;
    return BOTHER;
}

bool fio_serial_set_up(int fd, uint32_t *baud)
{
    port_settings settings;
    if (ioctl(fd, GET_SETTINGS, &settings) != 0)
        return false;
    settings.c_iflag = settings.c_oflag = settings.c_lflag = 0;
    settings.c_cflag &= ~(tcflag_t)(CSIZE | PARENB | CSTOPB | CRTSCTS);
    settings.c_cflag |= CS8 | CLOCAL | CREAD;
    settings.c_cc[VMIN] = 1;
    settings.c_cc[VTIME] = 0;
    if (*baud) {
        settings.c_cflag = (settings.c_cflag & ~(tcflag_t)(CBAUD | CIBAUD)) | name_of(*baud);
        settings.c_ispeed = settings.c_ospeed = *baud;
    }
    *baud = settings.c_ospeed;
    return ioctl(fd, SET_SETTINGS, &settings) == 0 && ioctl(fd, TCFLSH, TCIFLUSH) == 0;
}
