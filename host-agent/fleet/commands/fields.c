#include "fields.h"

#include <stdio.h>
#include <string.h>
#include <time.h>

void put_time(json_t *object, const char *key, int64_t seconds)
{
    char text[32] = "";
    struct tm parts;
    time_t when = (time_t)seconds;
    if (seconds && gmtime_r(&when, &parts))
        strftime(text, sizeof text, "%Y-%m-%dT%H:%M:%SZ", &parts);
    put_text(object, key, *text ? text : NULL);
}

json_t *unit_to_json(const struct unit_record *record)
{
    const struct rpmc_unit *unit = &record->unit;
    json_t *object = json_object();
    put_text(object, "serial", record->serial);
    put_text(object, "state", record_state(record));
    put_hex(object, "jedec_id", unit->jedec_id, sizeof unit->jedec_id);
    put_hex(object, "unique_id", unit->unique_id, unit->unique_id_size);
    put_hex(object, "op1", &unit->op1, 1);
    put_hex(object, "op2", &unit->op2, 1);
    put_hex(object, "master_key_fingerprint", record->fingerprint, FINGERPRINT_SIZE);
    put_numbers(object, "start_values", record->start_values,
                record->finished_at ? unit->counters : 0);
    put_text(object, "station", record->station);
    put_time(object, "started_at", record->started_at);
    put_time(object, "finished_at", record->finished_at);
    put_numbers(object, "counters", record->attested, record->attested_at ? unit->counters : 0);
    put_time(object, "attested_at", record->attested_at);
    return object;
}

struct cell cell_of(const json_t *object, const char *key)
{
    struct cell cell = {""};
    const json_t *value = json_object_get(object, key);
    if (json_is_string(value))
        snprintf(cell.text, sizeof cell.text, "%s", json_string_value(value));
    if (json_is_boolean(value))
        snprintf(cell.text, sizeof cell.text, "%s", json_is_true(value) ? "yes" : "no");
    if (json_is_integer(value))
        snprintf(cell.text, sizeof cell.text, "%lld", json_integer_value(value));
    for (size_t i = 0, at = 0; i < json_array_size(value); i++, at = strlen(cell.text))
        snprintf(cell.text + at, sizeof cell.text - at, "%s%lld", i ? " " : "",
                 json_integer_value(json_array_get(value, i)));
    return cell;
}
