/* How many units have each value of one counter, in bounded memory. */
#ifndef FLEET_HISTOGRAM_H
#define FLEET_HISTOGRAM_H

#include <stddef.h>
#include <stdint.h>

/* Floors have few values, but the counter of a sealed state may differ in every unit. Beyond this
 * many, neighbouring values share a bin. */
#define MAX_BINS 1000

struct bin {
    uint32_t lowest;
    uint32_t highest;
    int64_t units;
};

/* Start from {0}. The bins are in rising order, and none is empty. */
struct histogram {
    unsigned ignored_bits; /* values share a bin if they differ only in so many low bits */
    size_t count;
    struct bin bins[MAX_BINS + 1];
};

void histogram_add(struct histogram *histogram, uint32_t value);

/* Doubles the width of the bins until there are at most `most`, which is 2 or more. */
void histogram_shrink(struct histogram *histogram, size_t most);

#endif
