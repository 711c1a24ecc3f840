/* Put before each file of the core when it is compiled for the constant-time test. */
#ifndef TESTS_LIBRPMC_DECLASSIFY_H
#define TESTS_LIBRPMC_DECLASSIFY_H

#include <valgrind/memcheck.h>

#define RPMC_DECLASSIFY(pointer, size) ((void)VALGRIND_MAKE_MEM_DEFINED(pointer, size))

#endif
