#include "component.h"

struct result list_add(struct list *list, const char *item, const char *what)
{
    if (list->count == MAX_LIST)
        return fail(RPMC_E_ARGUMENT, "there are too many %s; give at most %d", what, MAX_LIST);
    list->items[list->count++] = item;
    return SUCCESS;
}
