#include "component.h"

#include "common/base/text.h"

#include <stdlib.h>
#include <string.h>

struct result list_add(struct list *list, const char *item, const char *what)
{
    if (list->count == MAX_LIST)
        return fail(RPMC_E_ARGUMENT, "there are too many %s; give at most %d", what, MAX_LIST);
    list->items[list->count++] = item;
    return SUCCESS;
}

struct result ceiling_parse(const char *text, const char *what, uint32_t *ceiling,
                            const char **path)
{
    size_t length = strcspn(text, ":");
    char *number = format_text("%.*s", (int)length, text);
    bool has_number = parse_number(text_trim(number), what, UINT32_MAX, ceiling).code == RPMC_OK;
    free(number);
    *path = text + length + (text[length] == ':');
    if (!has_number || !**path)
        return fail(RPMC_E_ARGUMENT,
                    "%s is '%s'; give the key's highest security counter, a colon and its file, "
                    "as in 99:first.pub.pem",
                    what, text);
    return SUCCESS;
}

struct result component_trust_up_to(struct component *component, const char *path, uint32_t ceiling)
{
    size_t index = component->trust.count;
    TRY(list_add(&component->trust, path, "trusted keys"));
    component->has_ceiling[index] = true;
    component->ceilings[index] = ceiling;
    return SUCCESS;
}
