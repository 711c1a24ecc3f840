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

enum flashio_result fio_parameters_split(char *text, const char *allowed,
                                         struct parameters *parameters,
                                         struct flashio_message *message)
{
    char *rest = NULL;
    parameters->count = 0;
    for (char *pair = strtok_r(text, ",", &rest); pair; pair = strtok_r(NULL, ",", &rest)) {
        unsigned index = 0;
        char *equals = strchr(pair, '=');
        if (equals)
            *equals = '\0';
        if (!fio_find_choice(allowed, pair, &index))
            return fio_fail(message, FLASHIO_E_ARGUMENT,
                            "unknown programmer parameter '%s'; this one takes %s", pair, allowed);
        if (!equals || !equals[1] || fio_parameter(parameters, pair) ||
            parameters->count == MAX_PARAMETERS)
            return fio_fail(message, FLASHIO_E_ARGUMENT,
                            "give the programmer parameter '%s' once, as %s=VALUE", pair, pair);
        parameters->names[parameters->count] = pair;
        parameters->values[parameters->count++] = equals + 1;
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
