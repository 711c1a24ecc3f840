#include "world.h"

/* rpmc/result.h keeps the numbers below 32 for flashio. */
enum flashio_result any_flashio_failure(void)
{
    return (enum flashio_result)any_between(1, 31);
}

enum flashio_result any_flashio_result(void)
{
    return any_bool() ? any_flashio_failure() : FLASHIO_OK;
}

enum rpmc_result any_result(void)
{
    return (enum rpmc_result)any_between(0, 127);
}
