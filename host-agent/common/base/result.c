#include "result.h"

#include "plain.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#define KEY_DIGITS 64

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

struct message message_of(const char *format, ...)
{
    struct message message;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message.text, sizeof message.text, format, arguments);
    va_end(arguments);
    text_sanitise(message.text); /* it may quote a file name or a stranger's input */
    blank_keys(message.text);
    return message;
}

enum rpmc_result to_library(struct result *cause, struct result result)
{
    if (result.code != RPMC_OK)
        *cause = result;
    return result.code;
}

struct result from_callback(const struct result *cause, enum rpmc_result code)
{
    return code == cause->code ? *cause : from_rpmc(code);
}
