#include "record_line.h"

#include <ctype.h>
#include <sodium.h>

/* An Intel record is length, address (2), type, data and checksum. */
#define IHEX_OVERHEAD 5U
#define IHEX_DATA 4U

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

/* In both formats the first byte counts all but `uncounted` bytes, and all add up to `sum`. */
static const char *decode(struct record *record, const char *digits, size_t length,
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

const char *ihex_read_line(struct record *record, const char *line, size_t length)
{
    const uint8_t *bytes = record->bytes;
    const char *problem = decode(record, line + 1, length - 1, IHEX_OVERHEAD, 0);
    if (problem)
        return problem;
    uint32_t offset = get_be(bytes + 1, 2);
    uint8_t type = bytes[3];
    if (type == IHEX_BYTES) {
        record->address = record->base + offset;
        record->data = bytes + IHEX_DATA;
        record->size = bytes[0];
        return record->in_segment && offset + bytes[0] > 0x10000 ? "wraps around in its segment"
                                                                 : NULL;
    }
    if ((type == IHEX_SEGMENT || type == IHEX_LINEAR) && bytes[0] == 2) {
        record->in_segment = type == IHEX_SEGMENT;
        record->base = (uint64_t)get_be(bytes + IHEX_DATA, 2) << (record->in_segment ? 4 : 16);
        return NULL;
    }
    record->may_end = record->is_end = type == IHEX_END;
    bool is_known = record->is_end || type == IHEX_START_SEGMENT || type == IHEX_START_LINEAR;
    return is_known ? NULL : "has an unknown type";
}

/* S0 is a title, S1 to S3 are data, S5 and S6 count those, and S7 to S9 end the file. srec_cat
 * stops after the count if there is no start address. */
const char *srec_read_line(struct record *record, const char *line, size_t length)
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
