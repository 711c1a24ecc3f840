/* What the benchmark programs share. Each prints rows of tab-separated fields for bench.py. */
#ifndef BENCH_H
#define BENCH_H

#include <rpmc/rpmc.h>
#include <rpmc/sodium.h>

#include <stdio.h>
#include <stdlib.h>
#include <time.h>

/* A figure for work that failed would mean nothing. */
#define MUST(call) must((int)(call), #call)

static inline void must(int result, const char *call)
{
    if (result != 0) {
        fprintf(stderr, "%s: %s\n", call, rpmc_result_text((enum rpmc_result)result));
        exit(EXIT_FAILURE);
    }
}

static inline double real_seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

/* The bytes 0 to 31, as in bench.py. */
static inline const struct rpmc_key *master_key(void)
{
    static const uint8_t bytes[RPMC_KEY_SIZE] = {0,  1,  2,  3,  4,  5,  6,  7,  8,  9,  10,
                                                 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21,
                                                 22, 23, 24, 25, 26, 27, 28, 29, 30, 31};
    static const struct rpmc_key key = {bytes, sizeof bytes, NULL};
    return &key;
}

#endif
