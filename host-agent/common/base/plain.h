/* Text that is safe to print and to store. */
#ifndef COMMON_PLAIN_H
#define COMMON_PLAIN_H

#include <stdbool.h>

/* Whether `text` is UTF-8 without control characters. */
bool text_is_plain(const char *text);

/* Replaces whatever text_is_plain would object to with question marks. */
void text_sanitise(char *text);

#endif
