/* rpmc_state_create, with a value of any size. */
#include "model/world.h"

int main(void)
{
    struct rpmc_state state;
    size_t size = any_between(0, LARGEST_BUFFER);
    enum rpmc_result result = rpmc_state_create(&state, any_state_config(), any_buffer(size), size);
    POSSIBLE(result == RPMC_OK);
    CHECK(state.unique_id_size <= FLASHIO_MAX_UNIQUE_ID);
}
