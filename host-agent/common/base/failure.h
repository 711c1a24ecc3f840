/* The programs return enum rpmc_result like the libraries. Where they know more than the result
 * says, they leave a message beside it, as errno is left: one for each thread. */
#ifndef COMMON_FAILURE_H
#define COMMON_FAILURE_H

#include "heap.h"

#include <rpmc/result.h>

/* Passes a failure on to the caller. */
#define TRY(call)                                                                                  \
    do {                                                                                           \
        enum rpmc_result tried = (call);                                                           \
        if (tried != RPMC_OK)                                                                      \
            return tried;                                                                          \
    } while (0)

#define TRY_FLASH(call) TRY(rpmc_from_flashio(call))

#define COUNT(array) (sizeof(array) / sizeof((array)[0]))

#define MAX_MESSAGE 1024

/* Leaves a message that names the cause and the remedy, and is `result`. The arguments may include
 * failure_message(), to add to it. A macro, so that analysers see which result comes back. */
#define fail(result, ...) (failure_leave(result, __VA_ARGS__), (enum rpmc_result)(result))

__attribute__((format(printf, 2, 3))) void failure_leave(enum rpmc_result result,
                                                         const char *format, ...);

/* Returns the message that was left for `result`, or else the library's own. */
const char *failure_message(enum rpmc_result result);

/* Forgets the message, before a new request or after a failure that was dealt with. */
void failure_clear(void);

#endif
