/* The CSV file of a batch, as a spreadsheet saves it. */
#ifndef FLEET_BATCH_FILE_H
#define FLEET_BATCH_FILE_H

#include "common/base/text.h"

#define MAX_BATCH_FILE ((size_t)4 << 20)
#define MAX_BATCH_ROWS 10000

struct batch_row {
    unsigned line;
    char *serial;
    char *programmer;
};

/* Start from {0}, and free it whatever the result. */
struct batch_file {
    size_t count;
    struct batch_row *rows;
};

/* Parses decoded text. `name` is for messages. */
struct result batch_file_parse(struct batch_file *batch, const char *name, const char *text);
struct result batch_file_read(struct batch_file *batch, const char *path);
void batch_file_free(struct batch_file *batch);

#endif
