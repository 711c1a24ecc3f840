#include "filter.h"

#include <string.h>
#include <time.h>

LIST_OPTION(below_option, "below", "COUNTER=VALUE",
            "only units not known to have reached this value");
TEXT_OPTION(state_option, "state", "STATE", "only units that are started, finished or retired");
FLAG_OPTION(suspect_option, "suspect", "only units whose counter has fallen");
TEXT_OPTION(not_seen_since_option, "not-seen-since", "DATE",
            "only units that have not attested since then, as in 2026-03-31");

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
    const char *since = arg_text(args, &not_seen_since_option);
    *filter = (struct filter){.state = arg_text(args, &state_option),
                              .only_suspect = arg_flag(args, &suspect_option),
                              .not_seen_since = INT64_MAX};
    if (filter->state && strcmp(filter->state, "started") != 0 &&
        strcmp(filter->state, "finished") != 0 && strcmp(filter->state, "retired") != 0)
        return fail(RPMC_E_ARGUMENT, "--state is '%s'; give started, finished or retired",
                    filter->state);
    if (since)
        TRY(parse_time(since, &filter->not_seen_since));
    return bounds_from_args(&filter->below, args, &below_option);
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
