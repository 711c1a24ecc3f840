#include "text.h"

#include "result.h"

#include <sodium.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define BYTE_ORDER_MARK 0xfeffU

struct encoding {
    size_t width; /* of a code unit, in bytes */
    bool big_endian;
};

static uint32_t unit_at(const uint8_t *bytes, struct encoding encoding)
{
    uint32_t unit = 0;
    for (size_t i = 0; i < encoding.width; i++)
        unit = unit << 8 | bytes[encoding.big_endian ? i : encoding.width - 1 - i];
    return unit;
}

/* A wide encoding shows in its mark or, failing that, in the zeros of a first ASCII character. */
static struct encoding detect(const struct blob *blob)
{
    static const struct encoding wide[] = {{4, false}, {4, true}, {2, false}, {2, true}};
    for (size_t i = 0; i < COUNT(wide); i++) {
        uint32_t first = blob->size >= wide[i].width ? unit_at(blob->bytes, wide[i]) : 0;
        if (first == BYTE_ORDER_MARK || (first > 0 && first < 0x80))
            return wide[i];
    }
    return (struct encoding){1, false};
}

static size_t put_utf8(uint8_t *out, uint32_t point)
{
    static const uint8_t leads[] = {0x00, 0xc0, 0xe0, 0xf0};
    size_t extra = (size_t)(point >= 0x80) + (point >= 0x800) + (point >= 0x10000);
    out[0] = (uint8_t)(leads[extra] | point >> (6 * extra));
    for (size_t i = 1; i <= extra; i++)
        out[i] = (uint8_t)(0x80 | (point >> (6 * (extra - i)) & 0x3f));
    return extra + 1;
}

/* Not iconv: it would leave copies of a key in its own buffers, and needs modules that an
 * initramfs lacks. */
static void widen_to_utf8(struct blob *blob, struct encoding encoding)
{
    struct blob out = blob_make(blob->size * 2);
    size_t size = 0;
    for (size_t at = 0; at < blob->size; at += encoding.width) {
        uint32_t point = unit_at(blob->bytes + at, encoding);
        if (encoding.width == 2 && point >> 10 == 0x36 && at + 2 < blob->size &&
            unit_at(blob->bytes + at + 2, encoding) >> 10 == 0x37) {
            at += 2;
            point =
                0x10000 + ((point & 0x3ff) << 10 | (unit_at(blob->bytes + at, encoding) & 0x3ff));
        }
        size += put_utf8(out.bytes + size, point > 0x10ffff ? 0 : point);
    }
    blob_free(blob);
    *blob = (struct blob){out.bytes, size};
}

static void normalise(struct blob *blob)
{
    uint8_t *bytes = blob->bytes;
    size_t at = 0;
    size_t size = 0;
    while (blob->size - at >= 3 && memcmp(bytes + at, "\xef\xbb\xbf", 3) == 0)
        at += 3;
    for (; at < blob->size; at++) {
        bool is_dos_end = bytes[at] == 0x1a && at + 1 == blob->size;
        if (!is_dos_end && !(bytes[at] == '\r' && bytes[at + 1] == '\n'))
            bytes[size++] = bytes[at] == '\r' ? '\n' : bytes[at];
    }
    sodium_memzero(bytes + size, blob->size - size);
    blob->size = size;
}

struct result text_decode(struct blob *blob, const char *name)
{
    struct encoding encoding = detect(blob);
    bool is_whole = blob->size % encoding.width == 0;
    if (is_whole && encoding.width > 1)
        widen_to_utf8(blob, encoding);
    if (!is_whole || memchr(blob->bytes, 0, blob->size))
        return fail(RPMC_E_IO, "%s is not a text file; save it as plain text in UTF-8", name);
    normalise(blob);
    return SUCCESS;
}

static size_t space_length(const char *text)
{
    if (strncmp(text, "\xc2\xa0", 2) == 0)
        return 2;
    if (strncmp(text, "\xe2\x80\x8b", 3) == 0 || strncmp(text, "\xe3\x80\x80", 3) == 0)
        return 3; /* zero-width and ideographic */
    return *text && strchr(" \t\n\r\f\v", *text);
}

char *text_trim(char *text)
{
    while (space_length(text))
        text += space_length(text);
    char *end = text;
    for (char *at = text; *at;) {
        size_t space = space_length(at);
        at += space ? space : 1;
        end = space ? end : at;
    }
    *end = '\0';
    return text;
}

/* Returns what follows the number, or NULL if there is none or it exceeds 32 bits. */
static const char *take_number(const char *text, uint64_t *value)
{
    bool is_hex = strncasecmp(text, "0x", 2) == 0;
    const char *digits = is_hex ? text + 2 : text;
    size_t count = strspn(digits, is_hex ? "0123456789abcdefABCDEF" : "0123456789");
    *value = count ? strtoull(text, NULL, is_hex ? 16 : 10) : 0;
    return count && *value <= UINT32_MAX ? digits + count : NULL;
}

struct result parse_number(const char *text, const char *what, uint32_t max, uint32_t *value)
{
    uint64_t number = 0;
    const char *end = take_number(text, &number);
    if (!end || *end || number > max)
        return fail(RPMC_E_ARGUMENT, "%s is '%s'; give a whole number from 0 to %u", what, text,
                    max);
    *value = (uint32_t)number;
    return SUCCESS;
}

struct result parse_size(const char *text, const char *what, uint32_t *value)
{
    uint64_t number = 0;
    const char *end = take_number(text, &number);
    if (end && *end && strchr("kKM", *end)) {
        number <<= *end++ == 'M' ? 20 : 10;
        end += strcmp(end, "iB") == 0 ? 2 : 0;
    }
    if (!end || *end || number > UINT32_MAX)
        return fail(RPMC_E_ARGUMENT,
                    "%s is '%s'; give a number of bytes below 4 GiB, such as 4096, 0x1000 or 4K",
                    what, text);
    *value = (uint32_t)number;
    return SUCCESS;
}

bool hex_decode(const char *text, uint8_t *bytes, size_t size)
{
    return text && strlen(text) == 2 * size &&
           sodium_hex2bin(bytes, size, text, 2 * size, NULL, NULL, NULL) == 0;
}

struct hex hex_of(const uint8_t *bytes, size_t size)
{
    struct hex hex;
    sodium_bin2hex(hex.text, sizeof hex.text, bytes, size);
    return hex;
}
