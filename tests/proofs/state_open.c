/* rpmc_state_open, on storage that holds anything, with room for a value of any size. */
#include "model/world.h"

int main(void)
{
    struct rpmc_state state;
    size_t capacity = any_between(0, LARGEST_BUFFER);
    size_t size = 0;
    enum rpmc_result result =
        rpmc_state_open(&state, any_state_config(), any_buffer(capacity), capacity, &size);
    POSSIBLE(result == RPMC_OK);
    CHECK(size <= capacity);
    CHECK(state.unique_id_size <= FLASHIO_MAX_UNIQUE_ID);
}
