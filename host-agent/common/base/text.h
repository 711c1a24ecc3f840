/* Text as people save and type it. */
#ifndef COMMON_TEXT_H
#define COMMON_TEXT_H

#include "heap.h"
#include "plain.h"
#include "result.h"

/* Turns UTF-16 and UTF-32 into UTF-8, drops a byte-order mark, and ends all lines with LF. Other
 * bytes pass unchanged, so that a comment in a legacy code page does no harm. `name` is for the
 * message if it is not text. */
struct result text_decode(struct blob *blob, const char *name);

/* Cuts white space, no-break spaces too, from both ends, in place. */
char *text_trim(char *text);

/* Reads a whole string as a decimal or 0x number. `what` names it in the message. */
struct result parse_number(const char *text, const char *what, uint32_t max, uint32_t *value);

/* The same, allowing K or M at the end for KiB or MiB. */
struct result parse_size(const char *text, const char *what, uint32_t *value);

/* Reads exactly `size` bytes of hex, in constant time. `text` may be NULL. */
bool hex_decode(const char *text, uint8_t *bytes, size_t size);

/* Up to 32 bytes as lower-case hex, by value, for use within one expression. */
struct hex {
    char text[65];
};
struct hex hex_of(const uint8_t *bytes, size_t size);

#endif
