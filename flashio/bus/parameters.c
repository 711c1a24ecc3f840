#include "driver.h"

#include <ctype.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

bool fio_find_choice(const char *choices, const char *word, unsigned *index)
{
    for (unsigned i = 0; *choices; i++) {
        size_t length = strcspn(choices, "|");
        if (length == strlen(word) && strncasecmp(choices, word, length) == 0) {
            *index = i;
            return true;
        }
        choices += length + (choices[length] == '|');
    }
    return false;
}

/* One NAME=VALUE of a programmer string. A name alone has a value of no length. */
struct pair {
    const char *name;
    size_t name_length;
    const char *value;
    size_t value_length;
};

/* Moves `rest` past the pair and its comma. Returns false if there is no further pair. */
static bool next_pair(const char **rest, struct pair *pair)
{
    pair->name = *rest + strspn(*rest, ",");
    pair->name_length = strcspn(pair->name, "=,");
    const char *name_end = pair->name + pair->name_length;
    pair->value = name_end + (*name_end == '=');
    pair->value_length = strcspn(pair->value, ",");
    const char *end = pair->value + pair->value_length;
    *rest = end + (*end == ',');
    return *pair->name != '\0';
}

static const char *first_pair(const char *spec)
{
    const char *colon = strchr(spec, ':');
    return colon ? colon + 1 : spec + strlen(spec);
}

bool flashio_programmer_is(const char *spec, const char *kind)
{
    size_t length = strlen(kind);
    return spec && strcspn(spec, ":") == length && strncmp(spec, kind, length) == 0;
}

const char *flashio_programmer_parameter(const char *spec, const char *kind, const char *name,
                                         size_t *length)
{
    struct pair pair;
    *length = 0;
    if (!flashio_programmer_is(spec, kind))
        return NULL;
    for (const char *rest = first_pair(spec); next_pair(&rest, &pair);) {
        if (pair.name_length == strlen(name) && !strncasecmp(pair.name, name, pair.name_length)) {
            *length = pair.value_length;
            return pair.value_length ? pair.value : NULL;
        }
    }
    return NULL;
}

enum flashio_result fio_parameters_split(char *spec, const char *allowed,
                                         struct parameters *parameters,
                                         struct flashio_message *message)
{
    struct pair pair;
    parameters->count = 0;
    for (const char *rest = first_pair(spec); next_pair(&rest, &pair);) {
        unsigned index = 0;
        const char *name = pair.name;
        spec[pair.name + pair.name_length - spec] = '\0';
        spec[pair.value + pair.value_length - spec] = '\0';
        if (!fio_find_choice(allowed, name, &index))
            return fio_fail(message, FLASHIO_E_ARGUMENT,
                            "unknown programmer parameter '%s'; this one takes %s", name, allowed);
        if (!pair.value_length || fio_parameter(parameters, name) ||
            parameters->count == MAX_PARAMETERS)
            return fio_fail(message, FLASHIO_E_ARGUMENT,
                            "give the programmer parameter '%s' once, as %s=VALUE", name, name);
        parameters->names[parameters->count] = name;
        parameters->values[parameters->count++] = pair.value;
    }
    return FLASHIO_OK;
}

const char *fio_parameter(const struct parameters *parameters, const char *name)
{
    for (size_t i = 0; i < parameters->count; i++)
        if (strcasecmp(parameters->names[i], name) == 0)
            return parameters->values[i];
    return NULL;
}

/* Returns what follows the digits, or NULL. */
static const char *parse_digits(const char *text, uint32_t *value)
{
    char *end = NULL;
    if (!isdigit((unsigned char)*text))
        return NULL;
    errno = 0;
    unsigned long long number = strtoull(text, &end, 10);
    *value = (uint32_t)number;
    return errno || number > UINT32_MAX ? NULL : end;
}

bool fio_parse_number(const char *text, uint32_t *value)
{
    const char *end = parse_digits(text, value);
    return end && !*end;
}

enum flashio_result fio_parameter_number(const struct parameters *parameters, const char *name,
                                         uint32_t *value, struct flashio_message *message)
{
    const char *text = fio_parameter(parameters, name);
    if (!text || fio_parse_number(text, value))
        return FLASHIO_OK;
    return fio_fail(message, FLASHIO_E_ARGUMENT, "%s=%s: give a decimal number up to 4294967295",
                    name, text);
}

enum flashio_result fio_parameter_speed(const struct parameters *parameters, uint32_t unit,
                                        uint32_t *hz, struct flashio_message *message)
{
    uint32_t number = 0;
    uint32_t scale = unit;
    const char *text = fio_parameter(parameters, "spispeed");
    if (!text)
        return FLASHIO_OK;
    const char *end = parse_digits(text, &number);
    if (end && unit == 1 && *end && strchr("kKmM", *end))
        scale = tolower((unsigned char)*end++) == 'k' ? 1000U : 1000000U;
    if (!end || *end || number == 0 || number > UINT32_MAX / scale)
        return fio_fail(message, FLASHIO_E_ARGUMENT, "spispeed=%s: give the clock %s", text,
                        unit == 1 ? "in Hz, such as 8M or 500k" : "in kHz, such as 8000");
    *hz = number * scale;
    return FLASHIO_OK;
}

enum flashio_result fio_parameter_choice(const struct parameters *parameters, const char *name,
                                         const char *choices, unsigned *index,
                                         struct flashio_message *message)
{
    const char *text = fio_parameter(parameters, name);
    if (!text || fio_find_choice(choices, text, index))
        return FLASHIO_OK;
    return fio_fail(message, FLASHIO_E_ARGUMENT, "%s=%s: give one of %s", name, text, choices);
}
