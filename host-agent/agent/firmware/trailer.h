/* The trailer that MCUboot keeps at the end of a slot. */
#ifndef AGENT_TRAILER_H
#define AGENT_TRAILER_H

#include "span.h"

#include <stddef.h>

/* Room for the status of a swap of 128 sectors, at the largest alignment. */
#define MAX_TRAILER ((size_t)16 << 10)

/* Returns the offsets of the first trailer in `bytes`, or an empty span. */
struct span trailer_find(const uint8_t *bytes, size_t size);

#endif
