#include "filter.h"

#include <string.h>
#include <time.h>

/* Only ISO 8601 is taken, since 03/04 is two different days. Without an offset it is UTC. */
static struct result parse_time(const char *text, int64_t *seconds)
{
    static const char *const forms[] = {"%F",    "%FT%T%z", "%FT%T", "%F %T%z",
                                        "%F %T", "%FT%R%z", "%FT%R", "%F %R"};
    for (size_t i = 0; i < COUNT(forms); i++) {
        struct tm parts = {0};
        const char *end = strptime(text, forms[i], &parts);
        const struct tm given = parts;
        *seconds = timegm(&parts) - given.tm_gmtoff;
        if (end && !*end && parts.tm_mday == given.tm_mday && given.tm_year >= 70)
            return SUCCESS;
    }
    return fail(RPMC_E_ARGUMENT,
                "--not-seen-since is '%s'; give a date such as 2026-03-31, or 2026-03-31T12:00:00Z",
                text);
}

struct result filter_from_args(struct filter *filter, const struct args *args)
{
    const char *since = arg(args, "not-seen-since");
    *filter = (struct filter){.state = arg(args, "state"),
                              .only_suspect = arg_flag(args, "suspect"),
                              .not_seen_since = INT64_MAX};
    if (filter->state && (!*filter->state || strchr(filter->state, ' ') ||
                          !names_include("started finished retired", filter->state)))
        return fail(RPMC_E_ARGUMENT, "--state is '%s'; give started, finished or retired",
                    filter->state);
    if (since)
        TRY(parse_time(since, &filter->not_seen_since));
    return bounds_from_args(&filter->below, args, "below");
}

/* A unit that has never attested is only known to be at its starting values. */
static bool is_below(const struct bounds *below, const struct unit_record *record)
{
    for (size_t i = 0; i < RPMC_MAX_COUNTERS; i++)
        if (record_known_value(record, i) < below->values[i])
            return true;
    return !below->any;
}

bool filter_passes(const struct filter *filter, const struct unit_record *record)
{
    return is_below(&filter->below, record) && (record->suspect_at || !filter->only_suspect) &&
           (!record->attested_at || record->attested_at < filter->not_seen_since) &&
           (!filter->state || strcmp(filter->state, record_state(record)) == 0);
}
