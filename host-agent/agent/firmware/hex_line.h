/* One line of Intel HEX or of Motorola S-records. */
#ifndef AGENT_HEX_LINE_H
#define AGENT_HEX_LINE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Start from {0}, and keep it from line to line. */
struct hex_line {
    uint64_t address;
    const uint8_t *data;
    size_t size; /* 0 unless the line has data */
    bool is_end;
    bool may_end; /* a file that stops here is whole */

    uint8_t bytes[5 + UINT8_MAX];
    uint64_t base;         /* Intel HEX: from the last address record */
    uint32_t segment_base; /* from the last one of type 02 */
    uint32_t linear_base;  /* from the last one of type 04 */
    bool may_wrap;         /* some tools now count offsets modulo 64 KiB */
    uint32_t data_count;   /* S-records: for the count record */
    bool has_long_count;   /* there has been an S6 */
};

/* Each returns NULL, or what is wrong with the line, as in "the record <has a wrong checksum>". */
const char *ihex_read_line(struct hex_line *record, const char *line, size_t length);
const char *srec_read_line(struct hex_line *record, const char *line, size_t length);

#endif
