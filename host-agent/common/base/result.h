/* How a failure travels in the programs: as one value, which holds the libraries' code and the text
 * for the user. A function returns it, and its caller passes it on, adds to it or drops it. No text
 * is kept anywhere else, so none can attach itself to a later failure. */
#ifndef COMMON_RESULT_H
#define COMMON_RESULT_H

#include "heap.h"

#include <rpmc/result.h>

#define MAX_MESSAGE 1024

struct message {
    char text[MAX_MESSAGE];
};

/* Like printf. The text is safe to print, since control characters and keys are blanked. */
__attribute__((format(printf, 1, 2))) struct message message_of(const char *format, ...);

struct result {
    enum rpmc_result code;
    struct message message; /* names the cause and the remedy; empty for RPMC_OK */
};

#define SUCCESS ((struct result){.code = RPMC_OK})

/* A failure with that code, and a message as for printf. */
#define fail(code, ...) ((struct result){(code), message_of(__VA_ARGS__)})

/* What a library returned, with the library's own text. */
static inline struct result from_rpmc(enum rpmc_result code)
{
    return code == RPMC_OK ? SUCCESS : fail(code, "%s", rpmc_result_text(code));
}

static inline struct result from_flash(enum flashio_result code)
{
    return from_rpmc(rpmc_from_flashio(code));
}

/* Each passes a failure on to the caller: one of the programs', of librpmc's, or of flashio's. */
#define TRY(call)                                                                                  \
    do {                                                                                           \
        struct result tried = (call);                                                              \
        if (tried.code != RPMC_OK)                                                                 \
            return tried;                                                                          \
    } while (0)
#define TRY_RPMC(call) TRY(from_rpmc(call))
#define TRY_FLASH(call) TRY(from_flash(call))

/* For code that has to clean up before it returns: takes the next step, unless one has failed. */
#define THEN(result, call) ((result).code == RPMC_OK ? (void)((result) = (call)) : (void)0)

/* A callback can give a library only a code. So it returns `to_library`, which puts a failure into
 * `cause`, a member of the callback's own context. Whoever called the library takes it from there
 * with `from_callback`. */
enum rpmc_result to_library(struct result *cause, struct result result);
struct result from_callback(const struct result *cause, enum rpmc_result code);

#define COUNT(array) (sizeof(array) / sizeof((array)[0]))

#endif
