/* rpmc_counter_advance, down to a bus that answers anything. */
#include "model/world.h"

int main(void)
{
    uint32_t value;
    struct rpmc_session *session = any_session();
    POSSIBLE(rpmc_counter_advance(session, any_u32(), any_u32(), &value) == RPMC_OK);
    rpmc_session_close(session);
}
