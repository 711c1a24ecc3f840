#include "statements.h"

#include "common/base/heap.h"

#include <stdlib.h>
#include <string.h>

size_t statements_find(const struct statements *statements, const char *sql)
{
    size_t index = 0;
    while (index < statements->count && strcmp(statements->texts[index], sql) != 0)
        index++;
    return index;
}

void statements_add(struct statements *statements, const char *sql)
{
    statements->texts[statements->count++] = format_text("%s", sql);
}

void statements_clear(struct statements *statements)
{
    while (statements->count > 0)
        free(statements->texts[--statements->count]);
}
