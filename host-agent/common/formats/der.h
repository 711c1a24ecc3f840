/* Telling DER files from text, and from each other. */
#ifndef COMMON_DER_H
#define COMMON_DER_H

#include "common/base/heap.h"

#include <stdbool.h>

/* Returns the size of the SEQUENCE that starts the file, or 0 if the file is not DER. */
size_t der_size(const struct blob *file);

/* Whether it is DER with a private key in it, encrypted or not. */
bool der_is_private_key(const struct blob *file);

/* Whether it starts with an X.509 certificate revocation list. */
bool der_is_revocation_list(const struct blob *file);

#endif
