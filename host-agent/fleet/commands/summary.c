/* summary: a rollout at a glance. A ledger of any size takes the same memory. */
#include "common/cli/cli.h"
#include "filter.h"
#include "fleet/ledger/units.h"
#include "histogram.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define MAX_ROWS 24 /* for one counter, in the text for people */

static const char full_bar[] = "####################################";

struct summary {
    struct filter filter;
    int64_t units;
    int64_t never_seen;
    int64_t suspect;
    int64_t retired;
    size_t counters; /* the most that any counted unit has */
    struct histogram histograms[RPMC_MAX_COUNTERS];
};

/* A retired unit is no part of a rollout, so it counts as nothing else unless --state asks for
 * those. */
static struct result visit(void *context, const struct unit_record *record)
{
    struct summary *summary = context;
    if (!filter_passes(&summary->filter, record))
        return SUCCESS;
    summary->units++;
    summary->retired += record->retired_at != 0;
    if (record->retired_at && !summary->filter.state)
        return SUCCESS;
    summary->suspect += record->suspect_at != 0;
    summary->never_seen += record->attested_at == 0;
    if (!record->attested_at)
        return SUCCESS;
    for (size_t i = 0; i < record->unit.counters; i++)
        histogram_add(&summary->histograms[i], record->attested[i]);
    if (record->unit.counters > summary->counters)
        summary->counters = record->unit.counters;
    return SUCCESS;
}

static json_t *histogram_to_json(const struct histogram *histogram)
{
    json_t *bins = json_array();
    for (const struct bin *bin = histogram->bins; bin < histogram->bins + histogram->count; bin++) {
        json_t *entry = json_object();
        put_number(entry, "value", bin->lowest);
        if (bin->highest != bin->lowest)
            put_number(entry, "up_to", bin->highest);
        put_number(entry, "units", bin->units);
        json_array_append_new(bins, entry);
    }
    return bins;
}

static void report_summary(const struct summary *summary, json_t *report)
{
    json_t *counters = json_array();
    put_number(report, "units", summary->units);
    put_number(report, "never_seen", summary->never_seen);
    put_number(report, "suspect", summary->suspect);
    put_number(report, "retired", summary->retired);
    for (size_t i = 0; i < summary->counters; i++)
        json_array_append_new(counters, histogram_to_json(&summary->histograms[i]));
    json_object_set_new(report, "counters", counters);
}

/* The bar is rounded up, so that even one straggler shows. */
static void show_row(const char *label, int64_t units, int64_t all)
{
    int64_t width = (int64_t)sizeof full_bar - 1;
    int length = isatty(STDOUT_FILENO) ? (int)((units * width + all - 1) / all) : 0;
    say("  %-21s %9" PRId64 " %5.1f%%%s%.*s", label, units, 100.0 * (double)units / (double)all,
        length ? "  " : "", length, full_bar);
}

static void show_histogram(struct histogram *histogram, int64_t all)
{
    histogram_shrink(histogram, MAX_ROWS);
    for (const struct bin *bin = histogram->bins; bin < histogram->bins + histogram->count; bin++) {
        char *label = bin->lowest == bin->highest
                          ? format_text("%" PRIu32, bin->lowest)
                          : format_text("%" PRIu32 "-%" PRIu32, bin->lowest, bin->highest);
        show_row(label, bin->units, all);
        free(label);
    }
}

static void show_summary(struct summary *summary)
{
    say("%" PRId64 " unit%s", summary->units, summary->units == 1 ? "" : "s");
    if (summary->units == 0)
        return;
    show_row("never seen", summary->never_seen, summary->units);
    show_row("suspect", summary->suspect, summary->units);
    show_row("retired", summary->retired, summary->units);
    for (size_t i = 0; i < summary->counters; i++) {
        say("counter %zu", i);
        show_histogram(&summary->histograms[i], summary->units);
    }
}

static struct result run_summary(const struct args *args, json_t *report)
{
    struct summary *summary = allocate(sizeof *summary);
    struct ledger *ledger = NULL;
    struct result result = filter_from_args(&summary->filter, args);
    THEN(result, ledger_open_named(&ledger, args, LEDGER_READ));
    THEN(result, ledger_each(ledger, visit, summary));
    if (result.code == RPMC_OK) {
        report_summary(summary, report);
        show_summary(summary);
    }
    ledger_close(ledger);
    free(summary);
    return result;
}

COMMAND(summary, "summary", "Count the units at each value of each counter",
        "--ledger units.db --state finished", .options = OPTIONS(FILTER_OPTIONS),
        .run = run_summary);
