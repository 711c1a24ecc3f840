/* Which units `list`, `export` and `summary` take: those that pass every option that was given. */
#ifndef FLEET_FILTER_H
#define FLEET_FILTER_H

#include "fleet/ledger/unit_record.h"
#include "fleet/verifier/bounds.h"

extern const struct list_option below_option;
extern const struct text_option state_option, not_seen_since_option;
extern const struct flag_option suspect_option;
#define FILTER_OPTIONS                                                                             \
    &below_option.spec, &state_option.spec, &suspect_option.spec, &not_seen_since_option.spec

struct filter {
    struct bounds below;
    const char *state; /* or NULL */
    bool only_suspect;
    int64_t not_seen_since;
};

struct result filter_from_args(struct filter *filter, const struct args *args);
bool filter_passes(const struct filter *filter, const struct unit_record *record);

#endif
