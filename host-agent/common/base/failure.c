#include "failure.h"

#include "plain.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#define KEY_DIGITS 64

static _Thread_local enum rpmc_result left_for;
static _Thread_local char message[MAX_MESSAGE];

/* A key typed in the wrong place must not be quoted into a log. */
static void blank_keys(char *text)
{
    static const char blank[] = "[key blanked]";
    while (*text) {
        size_t digits = strspn(text, "0123456789abcdefABCDEF");
        if (digits == KEY_DIGITS) {
            memmove(text + strlen(blank), text + digits, strlen(text + digits) + 1);
            memcpy(text, blank, sizeof blank - 1);
            digits = strlen(blank);
        }
        text += digits ? digits : 1;
    }
}

void failure_leave(enum rpmc_result result, const char *format, ...)
{
    char text[MAX_MESSAGE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    text_sanitise(text); /* it may quote a file name or a stranger's input */
    blank_keys(text);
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
