#include "bounds.h"

#include <stdlib.h>
#include <string.h>

static struct result add(struct bounds *bounds, const char *name, const char *text)
{
    const char *equals = strchr(text, '=');
    uint32_t counter = 0;
    uint32_t value = 0;
    char *number = format_text("%.*s", (int)strcspn(text, "="), text);
    bool is_sound = equals &&
                    parse_number(number, name, RPMC_MAX_COUNTERS - 1, &counter).code == RPMC_OK &&
                    parse_number(equals + 1, name, UINT32_MAX, &value).code == RPMC_OK;
    free(number);
    if (!is_sound)
        return fail(RPMC_E_ARGUMENT,
                    "--%s is '%s'; give COUNTER=VALUE in whole numbers, such as 0=7", name, text);
    bounds->any = true;
    bounds->values[counter] = value > bounds->values[counter] ? value : bounds->values[counter];
    return SUCCESS;
}

struct result bounds_from_args(struct bounds *bounds, const struct args *args,
                               const struct list_option *option)
{
    *bounds = (struct bounds){0};
    for (size_t i = 0; arg_item(args, option, i); i++)
        TRY(add(bounds, option->spec.name, arg_item(args, option, i)));
    return SUCCESS;
}
