/* Files that a slip in -o must not destroy. */
#ifndef COMMON_PRECIOUS_H
#define COMMON_PRECIOUS_H

#include <rpmc/result.h>

/* Fails if `path` is a file that may hold a key, a credential or a ledger. `path` may be NULL. */
enum rpmc_result refuse_precious(const char *path);

#endif
