/* What the fuzz targets share. Besides running under ASan and UBSan, each states what must hold
 * whatever the input. */
#ifndef TESTS_FUZZ_H
#define TESTS_FUZZ_H

#include "common/base/result.h"
#include "common/base/text.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#define REQUIRE(condition)                                                                         \
    do {                                                                                           \
        if (!(condition)) {                                                                        \
            fprintf(stderr, "%s:%d: %s does not hold\n", __FILE__, __LINE__, #condition);          \
            abort();                                                                               \
        }                                                                                          \
    } while (0)

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static inline struct blob blob_of(const uint8_t *data, size_t size)
{
    struct blob blob = blob_make(size);
    memcpy(blob.bytes, data, size);
    return blob;
}

/* Hands `parse` the input as a text file's contents, unless it is not text. */
static inline void with_text(const uint8_t *data, size_t size, void (*parse)(const char *text))
{
    struct blob text = blob_of(data, size);
    if (text_decode(&text, "the input").code == RPMC_OK) {
        REQUIRE(strlen((const char *)text.bytes) == text.size);
        parse((const char *)text.bytes);
    }
    blob_free(&text);
}

/* Returns a socket whose peer has sent the input and hung up. */
static inline int socket_with(const uint8_t *data, size_t size)
{
    int ends[2];
    REQUIRE(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
    REQUIRE(send(ends[1], data, size, MSG_DONTWAIT) == (ssize_t)size);
    close(ends[1]);
    return ends[0];
}

#endif
