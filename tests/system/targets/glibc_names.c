/* Debian builds OpenSSL, libsodium and the rest for glibc only. These are the functions that they
 * call and musl lacks, so that musl's loader can run them. Our own code calls none of them. */
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <syslog.h>

/* NOLINTBEGIN: the names and the parameters are glibc's. */
void *__memcpy_chk(void *to, const void *from, size_t size, size_t room)
{
    return memcpy(to, from, size);
}

void *__memset_chk(void *to, int byte, size_t size, size_t room)
{
    return memset(to, byte, size);
}

void __explicit_bzero_chk(void *to, size_t size, size_t room)
{
    explicit_bzero(to, size);
}

char *__strcat_chk(char *to, const char *from, size_t room)
{
    return strcat(to, from);
}

char *__strncpy_chk(char *to, const char *from, size_t size, size_t room)
{
    return strncpy(to, from, size);
}

long __fdelt_chk(long fd)
{
    return fd / (long)(8 * sizeof(long));
}

void __longjmp_chk(jmp_buf place, int value)
{
    longjmp(place, value);
}

int __vfprintf_chk(FILE *stream, int flag, const char *format, va_list words)
{
    return vfprintf(stream, format, words);
}

int __vsnprintf_chk(char *to, size_t size, int flag, size_t room, const char *format, va_list words)
{
    return vsnprintf(to, size, format, words);
}

#define WITH_WORDS(call)                                                                           \
    va_list words;                                                                                 \
    va_start(words, format);                                                                       \
    int result = (call);                                                                           \
    va_end(words);                                                                                 \
    return result

int __printf_chk(int flag, const char *format, ...)
{
    WITH_WORDS(vprintf(format, words));
}

int __fprintf_chk(FILE *stream, int flag, const char *format, ...)
{
    WITH_WORDS(vfprintf(stream, format, words));
}

int __snprintf_chk(char *to, size_t size, int flag, size_t room, const char *format, ...)
{
    WITH_WORDS(vsnprintf(to, size, format, words));
}

void __syslog_chk(int priority, int flag, const char *format, ...)
{
    va_list words;
    va_start(words, format);
    vsyslog(priority, format, words);
    va_end(words);
}

/* Only OpenSSL's asynchronous jobs use these three, and nothing here starts one. */
int getcontext(void *context)
{
    return -1;
}

int setcontext(const void *context)
{
    return -1;
}

void makecontext(void *context, void (*function)(void), int count, ...)
{
}
/* NOLINTEND */
