/* What a server counts, in Prometheus's text format. Any thread may use it. Start from {0}. */
#ifndef FLEET_METRICS_H
#define FLEET_METRICS_H

#include "common/base/result.h"
#include "limit.h"

#define METRICS_TYPE "text/plain; version=0.0.4; charset=utf-8"

enum timed_route {
    TIMED_CHALLENGES,
    TIMED_EVIDENCE,
    TIMED_ROUTES
};

#define VERDICT_KINDS 7
#define LATENCY_BUCKETS 13

struct metrics {
    _Atomic uint64_t verdicts[VERDICT_KINDS];
    _Atomic uint64_t falls;
    _Atomic uint64_t lone_commits;
    _Atomic uint64_t limit_hits[LIMIT_KINDS];
    _Atomic uint64_t reload_failures;
    struct {
        _Atomic uint64_t counts[LATENCY_BUCKETS + 1];
        _Atomic uint64_t sum_us;
    } latency[TIMED_ROUTES];
};

/* "accepted", or the name of the error. */
const char *verdict_name(enum rpmc_result result);

void metrics_count_verdict(struct metrics *metrics, enum rpmc_result result);
void metrics_time(struct metrics *metrics, enum timed_route route, int64_t microseconds);

/* What is looked up for each scrape. */
struct readings {
    bool ledger_is_up;
    bool hsm_is_up;
    uint64_t shared_commits;
    bool has_certificate;
    int64_t certificate_expires_at;
};

struct blob metrics_print(const struct metrics *metrics, const struct readings *readings);

#endif
