#ifndef AGENT_SPAN_H
#define AGENT_SPAN_H

#include <stdbool.h>
#include <stdint.h>

/* Offsets or addresses, from `start` to just before `end`. */
struct span {
    uint64_t start;
    uint64_t end;
};

static inline uint64_t span_size(struct span span)
{
    return span.end > span.start ? span.end - span.start : 0;
}

static inline struct span span_common(struct span a, struct span b)
{
    return (struct span){a.start > b.start ? a.start : b.start, a.end < b.end ? a.end : b.end};
}

static inline bool spans_overlap(struct span a, struct span b)
{
    return span_size(span_common(a, b)) > 0;
}

#endif
