/* Reading whole files, and writing files that appear whole or not at all. The path "-" is
 * standard input or output. */
#ifndef COMMON_FILE_H
#define COMMON_FILE_H

#include "common/base/text.h"

/* For keys, credentials, challenges, evidence and configuration. */
#define SMALL_FILE_LIMIT ((size_t)64 * 1024)

bool is_standard_stream(const char *path);

/* Whether an existing path is on a file system that lives in RAM, and so is lost at a boot. */
bool is_in_ram(const char *path);

/* Names a path for messages. */
const char *input_name(const char *path);

/* Like the system calls, these three set errno if they fail, and leave no message. */
bool read_start(int fd, uint8_t *bytes, size_t capacity, size_t *size);
bool write_all(int fd, const void *data, size_t size);
bool sync_directory(int fd);

/* Refuses more than `limit` bytes. Free `blob` whatever the result. */
struct result file_read(const char *path, size_t limit, struct blob *blob);

/* file_read, then text_decode. */
struct result file_read_text(const char *path, size_t limit, struct blob *blob);

enum output_flag {
    OUTPUT_SECRET = 1, /* mode 0600, and only ever a regular file */
    OUTPUT_NEW = 2,    /* never replace a file */
};

/* Start from {0}. */
struct output {
    char *path;
    char *temporary; /* the name, if it has one, under which the file is being made */
    int fd;
    unsigned flags;
    bool is_stream;
};

/* Finds out now whether `path` can be written. Close `output` whatever the result. */
struct result output_open(struct output *output, const char *path, unsigned flags);
struct result output_write(const struct output *output, const void *data, size_t size);

/* Makes the file durable and gives it its name. */
struct result output_commit(struct output *output);

/* Whether other users can read the committed file. On FAT even a secret may be. */
bool output_is_exposed(const struct output *output);

/* Leaves nothing behind unless the file was committed. */
void output_close(struct output *output);

/* All four steps. */
struct result file_write(const char *path, unsigned flags, const void *data, size_t size);

#endif
