#include "ihex.h"

#include "common/base/failure.h"

#include <ctype.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>

/* A record is length, address (2), type, data and checksum. */
#define OVERHEAD 5U
#define DATA 4U

enum record_type {
    TYPE_DATA,
    TYPE_END,
    TYPE_SEGMENT,
    TYPE_START_SEGMENT,
    TYPE_LINEAR,
    TYPE_START_LINEAR,
};

/* The text is read twice: first for its range of addresses, then into the image. */
struct reader {
    uint64_t base;
    bool in_segment;
    bool ended;
    uint64_t low, high;
    uint8_t *image;
    uint8_t *written; /* a bit for each byte of the image */
};

bool ihex_detect(const uint8_t *start, size_t size)
{
    static const char skipped[] = "\xef\xbb\xbf\xff\xfe \t\r\n";
    size_t at = 0;
    size_t digits = 0;
    while (at < size && memchr(skipped, start[at], sizeof skipped))
        at++;
    if (at == size || start[at] != ':')
        return false;
    for (at++; at < size && (!start[at] || isxdigit(start[at])); at++)
        digits += start[at] != 0;
    return digits >= 2 * OVERHEAD;
}

/* These return NULL, or what is wrong with the record. */
static const char *take_data(struct reader *reader, const uint8_t *record)
{
    uint32_t offset = (uint32_t)record[1] << 8 | record[2];
    uint64_t address = reader->base + offset;
    if (reader->in_segment && offset + record[0] > 0x10000)
        return "wraps around in its segment";
    if (!reader->image && record[0]) {
        reader->low = address < reader->low ? address : reader->low;
        reader->high = address + record[0] > reader->high ? address + record[0] : reader->high;
    }
    for (size_t i = 0; reader->image && i < record[0]; i++) {
        size_t at = (size_t)(address - reader->low) + i;
        if (reader->written[at / 8] >> at % 8 & 1) /* a flasher might take the other of the two */
            return "overlaps an earlier one";
        reader->written[at / 8] |= (uint8_t)(1U << at % 8);
        reader->image[at] = record[DATA + i];
    }
    return NULL;
}

static const char *take_record(struct reader *reader, const char *line, size_t length)
{
    uint8_t record[OVERHEAD + UINT8_MAX];
    size_t size = 0;
    unsigned sum = 0;
    if (line[0] != ':' ||
        sodium_hex2bin(record, sizeof record, line + 1, length - 1, NULL, &size, NULL) != 0 ||
        size < OVERHEAD || size != OVERHEAD + record[0])
        return "is malformed";
    for (size_t i = 0; i < size; i++)
        sum += record[i];
    if (sum % 256 != 0)
        return "has a wrong checksum";
    if (reader->ended)
        return "follows the end record";
    uint8_t type = record[3];
    if (type == TYPE_DATA)
        return take_data(reader, record);
    if ((type == TYPE_SEGMENT || type == TYPE_LINEAR) && record[0] == 2) {
        reader->in_segment = type == TYPE_SEGMENT;
        reader->base = ((uint64_t)record[DATA] << 8 | record[DATA + 1])
                       << (reader->in_segment ? 4 : 16);
        return NULL;
    }
    reader->ended = type == TYPE_END;
    bool is_known = reader->ended || type == TYPE_START_SEGMENT || type == TYPE_START_LINEAR;
    return is_known ? NULL : "has an unknown type";
}

static enum rpmc_result read_records(struct reader *reader, const char *text)
{
    reader->base = 0;
    reader->in_segment = reader->ended = false;
    for (unsigned number = 1; *text; number++) {
        const char *line = text + strspn(text, " \t");
        size_t length = strcspn(line, "\n");
        text = line + length + (line[length] == '\n');
        while (length > 0 && isblank((unsigned char)line[length - 1]))
            length--;
        const char *problem = length ? take_record(reader, line, length) : NULL;
        if (problem)
            return fail(RPMC_E_BAD_IMAGE,
                        "the Intel HEX record in line %u %s; fetch the image again", number,
                        problem);
    }
    return reader->ended ? RPMC_OK
                         : fail(RPMC_E_BAD_IMAGE,
                                "the Intel HEX file has no end record; fetch the image again");
}

enum rpmc_result ihex_parse(const char *text, struct blob *image)
{
    struct reader reader = {.low = UINT64_MAX};
    TRY(read_records(&reader, text));
    uint64_t span = reader.high > reader.low ? reader.high - reader.low : 0;
    if (span > IHEX_MAX_SPAN)
        return fail(RPMC_E_BAD_IMAGE,
                    "the Intel HEX file spans more than %zu MiB; give the image as a binary",
                    IHEX_MAX_SPAN >> 20);
    *image = blob_make((size_t)span);
    reader.image = memset(image->bytes, 0xff, image->size);
    reader.written = allocate(image->size / 8 + 1);
    enum rpmc_result result = read_records(&reader, text);
    free(reader.written);
    return result;
}
