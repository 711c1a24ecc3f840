/* Intel HEX. */
#ifndef AGENT_IHEX_H
#define AGENT_IHEX_H

#include "common/base/text.h"

/* The most text that is read, and the most bytes from the lowest address to the highest. */
#define IHEX_MAX_TEXT ((size_t)64 << 20)
#define IHEX_MAX_SPAN ((size_t)32 << 20)

/* Whether the first bytes of a file, in any encoding, start a record. */
bool ihex_detect(const uint8_t *start, size_t size);

/* Turns decoded text into the bytes from its lowest address on, with FFh in the gaps. Free `image`
 * whatever the result. */
enum rpmc_result ihex_parse(const char *text, struct blob *image);

#endif
