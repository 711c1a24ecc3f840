#include "port.h"

#include <stdio.h>

enum rpmc_result rpmc_refuse(enum rpmc_result result, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    printf("rpmc: %s: ", rpmc_result_name(result));
    vprintf(format, arguments);
    printf("\n");
    va_end(arguments);
    return result;
}
