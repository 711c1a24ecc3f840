#include "plain.h"

#include <stddef.h>
#include <stdint.h>

/* Returns the length of the character at `text`, or 0 if it is malformed or a control. */
static size_t plain_length(const char *text)
{
    static const uint32_t least[] = {0xa0, 0x800, 0x10000};
    const uint8_t *bytes = (const uint8_t *)text;
    if (bytes[0] < 0x80)
        return bytes[0] >= ' ' && bytes[0] != 0x7f;
    if (bytes[0] < 0xc0 || bytes[0] > 0xf4)
        return 0;
    size_t extra = 1U + (bytes[0] >= 0xe0) + (bytes[0] >= 0xf0);
    uint32_t point = bytes[0] & (0x3fU >> extra);
    for (size_t i = 1; i <= extra; i++) {
        if (bytes[i] >> 6 != 2)
            return 0;
        point = point << 6 | (bytes[i] & 0x3fU);
    }
    bool is_surrogate = point >> 11 == 0x1b;
    return point < least[extra - 1] || point > 0x10ffff || is_surrogate ? 0 : extra + 1;
}

bool text_is_plain(const char *text)
{
    while (plain_length(text))
        text += plain_length(text);
    return *text == '\0';
}

void text_sanitise(char *text)
{
    for (; *text; text += plain_length(text))
        if (!plain_length(text))
            *text = '?';
}
