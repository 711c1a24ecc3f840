#ifndef FLASHIO_TRY_H
#define FLASHIO_TRY_H

#include <flashio/result.h>

/* Passes a failure on to the caller. */
#define TRY(call)                                                                                  \
    do {                                                                                           \
        enum flashio_result tried = (call);                                                        \
        if (tried != FLASHIO_OK)                                                                   \
            return tried;                                                                          \
    } while (0)

#endif
