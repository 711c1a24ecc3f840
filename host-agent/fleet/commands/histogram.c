#include "histogram.h"

#include <stdbool.h>
#include <string.h>

static bool belongs_in(const struct histogram *histogram, size_t index, uint32_t value)
{
    return (histogram->bins[index].lowest ^ value) >> histogram->ignored_bits == 0;
}

/* Returns the index of the value's bin, or of where that would have to be inserted. */
static size_t place_of(const struct histogram *histogram, uint32_t value)
{
    size_t first = 0;
    for (size_t end = histogram->count; first < end;) {
        size_t middle = first + (end - first) / 2;
        if (histogram->bins[middle].lowest < value && !belongs_in(histogram, middle, value))
            first = middle + 1;
        else
            end = middle;
    }
    return first;
}

static void merge(struct bin *bin, struct bin other)
{
    bin->lowest = other.lowest < bin->lowest ? other.lowest : bin->lowest;
    bin->highest = other.highest > bin->highest ? other.highest : bin->highest;
    bin->units += other.units;
}

void histogram_add(struct histogram *histogram, uint32_t value)
{
    size_t index = place_of(histogram, value);
    struct bin *bin = &histogram->bins[index];
    if (index < histogram->count && belongs_in(histogram, index, value)) {
        merge(bin, (struct bin){value, value, 1});
        return;
    }
    memmove(bin + 1, bin, (histogram->count++ - index) * sizeof *bin);
    *bin = (struct bin){value, value, 1};
    histogram_shrink(histogram, MAX_BINS);
}

void histogram_shrink(struct histogram *histogram, size_t most)
{
    while (histogram->count > most) {
        size_t last = 0;
        histogram->ignored_bits++;
        for (size_t i = 1; i < histogram->count; i++) {
            if (belongs_in(histogram, last, histogram->bins[i].lowest))
                merge(&histogram->bins[last], histogram->bins[i]);
            else
                histogram->bins[++last] = histogram->bins[i];
        }
        histogram->count = last + 1;
    }
}
