#include "metrics.h"

#include "common/cli/log.h"

#include <inttypes.h>
#include <stdio.h>

#define PREFIX "rpmc_fleet_"

static const enum rpmc_result verdicts[VERDICT_KINDS] = {
    RPMC_OK,         RPMC_E_BAD_EVIDENCE, RPMC_E_ROLLBACK, RPMC_E_STALE_CHALLENGE,
    RPMC_E_ARGUMENT, RPMC_E_LEDGER,       RPMC_E_CRYPTO};

static const int64_t bounds_us[LATENCY_BUCKETS] = {
    500, 1000, 2500, 5000, 10000, 25000, 50000, 100000, 250000, 500000, 1000000, 2500000, 10000000};

static const char *const route_names[TIMED_ROUTES] = {"challenges", "evidence"};

const char *verdict_name(enum rpmc_result result)
{
    return result == RPMC_OK ? "accepted" : rpmc_result_name(result);
}

void metrics_count_verdict(struct metrics *metrics, enum rpmc_result result)
{
    for (size_t i = 0; i < VERDICT_KINDS; i++)
        if (verdicts[i] == result)
            metrics->verdicts[i]++;
}

void metrics_time(struct metrics *metrics, enum timed_route route, int64_t microseconds)
{
    size_t bucket = 0;
    while (bucket < LATENCY_BUCKETS && microseconds > bounds_us[bucket])
        bucket++;
    metrics->latency[route].counts[bucket]++;
    metrics->latency[route].sum_us += (uint64_t)microseconds;
}

static void print_head(FILE *out, const char *name, const char *type, const char *help)
{
    fprintf(out, "# HELP " PREFIX "%s %s\n# TYPE " PREFIX "%s %s\n", name, help, name, type);
}

static void print_one(FILE *out, const char *name, const char *type, uint64_t value,
                      const char *help)
{
    print_head(out, name, type, help);
    fprintf(out, PREFIX "%s %" PRIu64 "\n", name, value);
}

#define LATENCY "request_duration_seconds"

static void print_latency(FILE *out, const struct metrics *metrics, size_t route)
{
    const char *name = route_names[route];
    uint64_t count = 0;
    for (size_t i = 0; i <= LATENCY_BUCKETS; i++) {
        char bound[16] = "+Inf";
        if (i < LATENCY_BUCKETS)
            snprintf(bound, sizeof bound, "%g", (double)bounds_us[i] / 1e6);
        count += metrics->latency[route].counts[i];
        fprintf(out, PREFIX LATENCY "_bucket{route=\"%s\",le=\"%s\"} %" PRIu64 "\n", name, bound,
                count);
    }
    fprintf(out, PREFIX LATENCY "_sum{route=\"%s\"} %.6f\n", name,
            (double)metrics->latency[route].sum_us / 1e6);
    fprintf(out, PREFIX LATENCY "_count{route=\"%s\"} %" PRIu64 "\n", name, count);
}

static void print_limits(FILE *out, const struct metrics *metrics)
{
    print_head(out, "limit_hits_total", "counter",
               "Times that a limit refused or held up a client, by the name of its option.");
    for (enum limit limit = 0; limit < LIMIT_KINDS; limit++)
        fprintf(out, PREFIX "limit_hits_total{limit=\"%s\"} %" PRIu64 "\n", limit_name(limit),
                (uint64_t)metrics->limit_hits[limit]);
}

#define EXPIRY "certificate_expiry_timestamp_seconds"

static void print_expiry(FILE *out, int64_t expires_at)
{
    print_head(out, EXPIRY, "gauge", "When the TLS certificate expires, in seconds since 1970.");
    fprintf(out, PREFIX EXPIRY " %" PRId64 "\n", expires_at);
}

struct blob metrics_print(const struct metrics *metrics, const struct readings *readings)
{
    char *text = NULL;
    size_t size = 0;
    FILE *out = or_die(open_memstream(&text, &size));
    print_head(out, "verdicts_total", "counter", "Evidence, by what the device was told.");
    for (size_t i = 0; i < VERDICT_KINDS; i++)
        fprintf(out, PREFIX "verdicts_total{verdict=\"%s\"} %" PRIu64 "\n",
                verdict_name(verdicts[i]), (uint64_t)metrics->verdicts[i]);
    print_one(out, "counter_falls_total", "counter", metrics->falls,
              "Evidence with a counter below what its unit had shown.");
    print_head(out, LATENCY, "histogram", "From a request's arrival to its answer.");
    for (size_t route = 0; route < TIMED_ROUTES; route++)
        print_latency(out, metrics, route);
    print_one(out, "commits_total", "counter", metrics->lone_commits + readings->shared_commits,
              "Commits of evidence to the ledger. Concurrent requests share one.");
    print_limits(out, metrics);
    if (readings->has_certificate)
        print_expiry(out, readings->certificate_expires_at);
    print_one(out, "ledger_up", "gauge", readings->ledger_is_up,
              "Whether the ledger takes a write.");
    print_one(out, "hsm_up", "gauge", readings->hsm_is_up,
              "Whether every key that is in an HSM signs.");
    print_one(out, "reload_failures_total", "counter", metrics->reload_failures,
              "Reloads that kept an old certificate or key.");
    print_one(out, "log_lines_dropped_total", "counter", log_dropped_lines(),
              "Lines that the log's reader did not take.");
    fclose(out);
    return (struct blob){or_die(text), size};
}
