/* How the ledger's contents are shown. */
#ifndef FLEET_FIELDS_H
#define FLEET_FIELDS_H

#include "fleet/ledger/unit_record.h"

/* In ISO 8601, or null for 0. */
void put_time(json_t *object, const char *key, int64_t seconds);

/* The fields that `list` and `show` share. */
json_t *unit_to_json(const struct unit_record *record);

/* A field as plain text: nothing for null, and spaces between the numbers of a list. */
struct cell {
    char text[RPMC_MAX_COUNTERS * 11 + 1];
};
struct cell cell_of(const json_t *object, const char *key);

#endif
