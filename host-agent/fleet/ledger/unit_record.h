/* What the ledger knows of one chip, and the unit that it is or was in. None of it is secret. */
#ifndef FLEET_UNIT_RECORD_H
#define FLEET_UNIT_RECORD_H

#include "common/formats/credential.h"

#define FINGERPRINT_SIZE 16
#define MAX_STATION 64

/* Times are seconds since 1970 by the ledger's clock, and 0 for never. */
struct unit_record {
    bool found;
    char serial[MAX_SERIAL + 1];
    struct rpmc_unit unit;
    uint8_t fingerprint[FINGERPRINT_SIZE]; /* of the master key */
    char station[MAX_STATION + 1];
    int64_t started_at;
    int64_t finished_at;
    int64_t attested_at;
    int64_t retired_at;
    int64_t suspect_at;
    uint32_t start_values[RPMC_MAX_COUNTERS];
    uint32_t attested[RPMC_MAX_COUNTERS];
};

/* The values that the unit's counters are known to have reached. */
uint32_t record_known_value(const struct unit_record *record, size_t counter);

/* Whether the chip and its serial are bound: it is not retired, nor an unfinished assigned ID. */
bool record_holds_serial(const struct unit_record *record);

/* "started", "finished" or "retired". */
const char *record_state(const struct unit_record *record);

/* A unit's ID as the ledger and people see it. */
struct hex id_of(const struct rpmc_unit *unit);

/* Counter values as the ledger keeps them: decimal numbers with spaces between them. */
struct numbers {
    char text[RPMC_MAX_COUNTERS * 11 + 1];
};
struct numbers numbers_of(const uint32_t *values, size_t count);

/* Returns how many there are, or 0 if the text is anything else. */
size_t numbers_parse(const char *text, uint32_t values[RPMC_MAX_COUNTERS]);

/* Refuses a name that is empty, too long, or not plain text. `what` is "serial", for example. */
struct result check_label(const char *label, const char *what, size_t max);

#endif
