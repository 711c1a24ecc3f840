/* The record that holds a sealed value: a header, the cipher text, and the tag. */
#ifndef RPMC_STATE_RECORD_H
#define RPMC_STATE_RECORD_H

#include "internal.h"

#define RECORD_HEADER_SIZE (RPMC_STATE_OVERHEAD - RPMC_AEAD_TAG_SIZE)

/* Returns the size of the record that `header` claims to start, or 0 if it starts none. */
size_t rpmci_record_size(const uint8_t header[RECORD_HEADER_SIZE]);

/* Makes the record of `value` in the state's buffer, which must have room. */
enum rpmc_result rpmci_record_seal(const struct rpmc_state *state, uint32_t number,
                                   const uint8_t *value, size_t size);

/* Takes apart the `record_size` bytes in the state's buffer. Only if they are authentic, and
 * this chip's and this counter's, it gives the value and sets the state's number and unique ID. */
enum rpmc_result rpmci_record_unseal(struct rpmc_state *state, size_t record_size, uint8_t *value,
                                     size_t capacity);

#endif
