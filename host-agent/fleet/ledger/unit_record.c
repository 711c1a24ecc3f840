#include "unit_record.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

uint32_t record_known_value(const struct unit_record *record, size_t counter)
{
    uint32_t start = record->start_values[counter];
    return record->attested[counter] > start ? record->attested[counter] : start;
}

bool record_holds_serial(const struct unit_record *record)
{
    return record->found && !record->retired_at &&
           (record->finished_at || !record->unit.id_is_assigned);
}

const char *record_state(const struct unit_record *record)
{
    if (record->retired_at)
        return "retired";
    return record->finished_at ? "finished" : "started";
}

struct hex id_of(const struct rpmc_unit *unit)
{
    return hex_of(unit->unique_id, unit->unique_id_size);
}

struct numbers numbers_of(const uint32_t *values, size_t count)
{
    struct numbers out = {""};
    for (size_t i = 0, at = 0; i < count; i++, at = strlen(out.text))
        snprintf(out.text + at, sizeof out.text - at, "%s%" PRIu32, i ? " " : "", values[i]);
    return out;
}

size_t numbers_parse(const char *text, uint32_t values[RPMC_MAX_COUNTERS])
{
    size_t count = 0;
    while (*text) {
        char *end = NULL;
        unsigned long long value = strtoull(text, &end, 10);
        if (end == text || value > UINT32_MAX || count == RPMC_MAX_COUNTERS)
            return 0;
        values[count++] = (uint32_t)value;
        text = end;
    }
    return count;
}

struct result check_label(const char *label, const char *what, size_t max)
{
    size_t length = strlen(label);
    if (length == 0 || length > max)
        return fail(RPMC_E_ARGUMENT, "the %s has %zu bytes; give one of 1 to %zu", what, length,
                    max);
    if (!text_is_plain(label))
        return fail(RPMC_E_ARGUMENT,
                    "the %s '%s' has a control character, or is not UTF-8; give plain UTF-8 text",
                    what, label);
    char *copy = format_text("%s", label);
    bool is_padded = strlen(text_trim(copy)) != length;
    free(copy);
    if (is_padded)
        return fail(RPMC_E_ARGUMENT, "the %s '%s' has a space at one end; remove it", what, label);
    return SUCCESS;
}
