/* rpmci_digest keeps its contract, with a buffer of any size that is filled to any point. */
#include "model/any_digester.h"

int main(void)
{
    const struct digester before = any_digester();
    struct digester digester = before;
    size_t size = any_between(0, LARGEST_BUFFER);
    enum rpmc_result result = rpmci_digest(&digester, any_buffer(size), size);
    POSSIBLE(result == RPMC_OK);
    check_result(result);
    check_digester(&digester, &before);
}
