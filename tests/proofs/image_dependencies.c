/* rpmc_image_dependencies, on any source. */
#include "model/world.h"

static enum rpmc_result visit(void *context, const struct rpmc_dependency *dependency)
{
    *(struct rpmc_dependency *)context = *dependency;
    return any_result();
}

int main(void)
{
    struct rpmc_source source = any_source();
    struct rpmc_dependency last;
    POSSIBLE(rpmc_image_dependencies(&source, visit, &last) == RPMC_OK);
}
