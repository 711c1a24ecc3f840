#include "hex_line.h"

#include <ctype.h>
#include <sodium.h>

/* An Intel record is length, address (2), type, data and checksum. */
#define IHEX_OVERHEAD 5U
#define IHEX_DATA 4U

#define READ_DIFFERENTLY ", which tools read differently"

enum ihex_type {
    IHEX_BYTES,
    IHEX_END,
    IHEX_SEGMENT,
    IHEX_START_SEGMENT,
    IHEX_LINEAR,
    IHEX_START_LINEAR,
};

static uint32_t get_be(const uint8_t *bytes, size_t size)
{
    uint32_t value = 0;
    for (size_t i = 0; i < size; i++)
        value = value << 8 | bytes[i];
    return value;
}

/* A record has `uncounted` more bytes than its first byte says, and they must add up to `sum`. */
static const char *decode(struct hex_line *record, const char *digits, size_t length,
                          size_t uncounted, uint8_t sum)
{
    size_t size = 0;
    record->size = 0;
    if (sodium_hex2bin(record->bytes, sizeof record->bytes, digits, length, NULL, &size, NULL) ||
        size != uncounted + record->bytes[0])
        return "is malformed";
    for (size_t i = 0; i < size; i++)
        sum = (uint8_t)(sum - record->bytes[i]);
    return sum ? "has a wrong checksum" : NULL;
}

/* objcopy adds the two kinds of base, where srec_cat takes the later one. srec_cat wraps around
 * within a segment, where objcopy goes on. */
static const char *place_ihex_data(struct hex_line *record)
{
    uint32_t offset = get_be(record->bytes + 1, 2);
    record->address = record->base + offset;
    record->data = record->bytes + IHEX_DATA;
    record->size = record->bytes[0];
    if (record->size && record->base != (uint64_t)record->segment_base + record->linear_base)
        return "follows address records of both types, 02 and 04" READ_DIFFERENTLY;
    if (record->may_wrap && offset + record->size > 0x10000)
        return "wraps around in its segment" READ_DIFFERENTLY;
    return NULL;
}

const char *ihex_read_line(struct hex_line *record, const char *line, size_t length)
{
    const uint8_t *bytes = record->bytes;
    const char *problem = decode(record, line + 1, length - 1, IHEX_OVERHEAD, 0);
    if (problem)
        return problem;
    switch (bytes[3]) {
    case IHEX_BYTES:
        return place_ihex_data(record);
    case IHEX_END:
        record->may_end = record->is_end = true;
        return NULL;
    case IHEX_SEGMENT:
        record->base = record->segment_base = get_be(bytes + IHEX_DATA, 2) << 4;
        record->may_wrap = true;
        return bytes[0] == 2 ? NULL : "is malformed";
    case IHEX_LINEAR:
        record->base = record->linear_base = get_be(bytes + IHEX_DATA, 2) << 16;
        record->may_wrap = false;
        return bytes[0] == 2 ? NULL : "is malformed";
    case IHEX_START_SEGMENT: /* srec_cat takes it as a switch to segments */
        record->may_wrap = true;
        return NULL;
    case IHEX_START_LINEAR:
        return NULL;
    default:
        return "has an unknown type";
    }
}

/* S0 is a title, S1 to S3 are data, S5 and S6 count those, and S7 to S9 end the file. srec_cat
 * stops after the count if there is no start address. */
const char *srec_read_line(struct hex_line *record, const char *line, size_t length)
{
    static const uint8_t address_sizes[] = {2, 2, 3, 4, 0, 2, 3, 4, 3, 2};
    if (length < 2 || !isdigit((unsigned char)line[1]))
        return "is malformed";
    int type = line[1] - '0';
    size_t address_size = address_sizes[type];
    const char *problem = decode(record, line + 2, length - 2, 1, UINT8_MAX);
    if (problem || !address_size)
        return problem ? problem : "has an unknown type";
    if (record->bytes[0] <= address_size)
        return "is malformed";
    record->address = get_be(record->bytes + 1, address_size);
    if (record->has_long_count && type >= 1 && type <= 3) /* objcopy stops reading at an S6 */
        return "has data after an S6 count" READ_DIFFERENTLY;
    record->has_long_count |= type == 6;
    record->may_end = type >= 5;
    record->is_end = type >= 7;
    if (type >= 1 && type <= 3) {
        record->data = record->bytes + 1 + address_size;
        record->size = record->bytes[0] - address_size - 1;
        record->data_count++;
    }
    uint32_t count = record->data_count % (type == 5 ? 1U << 16 : 1U << 24);
    return (type == 5 || type == 6) && record->address != count
               ? "counts other records than are there"
               : NULL;
}
