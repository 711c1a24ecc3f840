/* Images and payloads in files and on devices. */
#ifndef AGENT_IMAGE_FILE_H
#define AGENT_IMAGE_FILE_H

#include "hex_file.h"
#include "medium.h"

enum image_file_flag {
    IMAGE_FILE_RAW = 1,      /* Intel HEX and S-records are not decoded */
    IMAGE_FILE_UNCACHED = 2, /* see medium_open */
};

/* Start from {0}. Do not copy or move it: it holds pointers to its own members. */
struct image_file {
    struct rpmc_source whole;  /* by offset or, once decoded, by address */
    struct rpmc_source source; /* the same from `start` on */
    uint64_t start;
    bool is_picked; /* the user gave `start` */
    struct medium medium;
    struct hex_file hex; /* empty unless the file is Intel HEX or S-records */
    /* If set before opening, this is asked before `size` bytes are used for decoding. */
    struct result (*use_memory)(void *context, size_t size);
    void *context;
};

/* Opens a path for reading, or duplicates standard input for "-". */
struct result image_open_fd(const char *path, int *fd);

/* Reads from `fd`, which stays the caller's. Close `file` whatever the result. */
struct result image_file_open(struct image_file *file, int fd, unsigned flags);

/* Says that the image starts at this offset or address of `whole`, as --image-offset does. */
void image_file_pick(struct image_file *file, uint64_t start);

/* For the code of a library call that read from the file: if a read failed, this says why. */
struct result image_file_result(const struct image_file *file, enum rpmc_result code);

/* Reads from `whole`. */
struct result image_file_read(const struct image_file *file, uint64_t offset, uint8_t *data,
                              size_t size);

/* Copies up to `room` bytes from the image's start, and sets `size`. */
struct result image_file_sample(const struct image_file *file, uint8_t *sample, size_t room,
                                size_t *size);

/* Returns the part of `whole` that an image takes; with a detached signature, its payload. */
struct span image_file_span(const struct image_file *file, const struct rpmc_image_info *info,
                            bool is_payload);

void image_file_close(struct image_file *file);

struct version_text {
    char text[32];
};
struct version_text version_text_of(struct rpmc_version version);

#endif
