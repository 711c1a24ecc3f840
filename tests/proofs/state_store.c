/* rpmc_state_store, which calls rpmc_state_check, on any open or closed state. */
#include "model/world.h"

int main(void)
{
    struct rpmc_state state = {.config = any_bool() ? any_state_config() : NULL,
                               .number = any_u32(),
                               .unique_id_size = (uint8_t)any_between(0, FLASHIO_MAX_UNIQUE_ID)};
    size_t size = any_between(0, LARGEST_BUFFER);
    POSSIBLE(rpmc_state_store(&state, any_buffer(size), size) == RPMC_OK);
    CHECK(state.unique_id_size <= FLASHIO_MAX_UNIQUE_ID);
}
