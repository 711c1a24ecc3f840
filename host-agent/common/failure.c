#include "failure.h"

#include "text.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static _Thread_local enum rpmc_result left_for;
static _Thread_local char message[MAX_MESSAGE];

void failure_leave(enum rpmc_result result, const char *format, ...)
{
    char text[MAX_MESSAGE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    text_sanitise(text); /* it may quote a file name or a stranger's input */
    memcpy(message, text, strlen(text) + 1);
    left_for = result;
}

const char *failure_message(enum rpmc_result result)
{
    return result == left_for && message[0] ? message : rpmc_result_text(result);
}

void failure_clear(void)
{
    message[0] = '\0';
}

void *or_die(void *memory)
{
    if (memory)
        return memory;
    fputs("out of memory\n", stderr);
    _Exit(RPMC_KIND_DEVICE);
}

void *allocate(size_t size)
{
    return or_die(calloc(1, size ? size : 1));
}

char *format_text(const char *format, ...)
{
    char *text = NULL;
    va_list arguments;
    va_start(arguments, format);
    int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    return or_die(length < 0 ? NULL : text);
}
