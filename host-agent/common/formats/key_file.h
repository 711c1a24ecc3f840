/* Files that hold one 32-byte key. */
#ifndef COMMON_KEY_FILE_H
#define COMMON_KEY_FILE_H

#include "common/base/text.h"

#include <rpmc/crypto.h>

/* Takes 32 raw bytes, or 64 hex digits as people save them. It may change `content`. */
struct result key_parse(struct blob *content, const char *name, uint8_t key[RPMC_KEY_SIZE]);

struct result key_file_read(const char *path, uint8_t key[RPMC_KEY_SIZE]);

/* Refuses a key that looks like a mistake. `force` lets text through, and nothing else. */
struct result key_check_sound(const uint8_t key[RPMC_KEY_SIZE], const char *path, bool force);

#endif
