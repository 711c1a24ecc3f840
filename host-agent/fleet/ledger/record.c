#include "record.h"

#include "common/base/failure.h"

#include <stdlib.h>
#include <string.h>

uint32_t record_known_value(const struct record *record, size_t counter)
{
    uint32_t start = record->start_values[counter];
    return record->attested[counter] > start ? record->attested[counter] : start;
}

enum rpmc_result check_label(const char *label, const char *what, size_t max)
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
    return RPMC_OK;
}
