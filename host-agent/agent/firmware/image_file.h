/* Images and payloads in files and on block devices. */
#ifndef AGENT_IMAGE_FILE_H
#define AGENT_IMAGE_FILE_H

#include "common/base/text.h"

#include <rpmc/image.h>

/* Start from {0}. It points into itself, and must stay put. */
struct image_file {
    struct rpmc_source source;
    int fd;
    struct blob decoded;
};

/* Opens a path for reading, or duplicates standard input for "-". */
enum rpmc_result image_open_fd(const char *path, int *fd);

/* Reads from `fd`, which stays the caller's. Intel HEX is decoded unless the file is `raw`. */
enum rpmc_result image_file_open(struct image_file *file, int fd, bool raw);

void image_file_close(struct image_file *file);

/* Refuses a file that is Intel HEX by both name and content, where its text would be taken for
 * the firmware. `start` is its first bytes. */
enum rpmc_result refuse_intel_hex(const char *path, const uint8_t *start, size_t size);

/* Leaves the library's more exact reason for a refusal as the message, and returns `result`. */
enum rpmc_result image_explain(const struct rpmc_image_info *info, enum rpmc_result result);

struct version_text {
    char text[32];
};
struct version_text version_text_of(struct rpmc_version version);

#endif
