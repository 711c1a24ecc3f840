/* rpmc_counter_read, down to a bus that answers anything. */
#include "model/world.h"

int main(void)
{
    uint32_t value;
    struct rpmc_session *session = any_session();
    POSSIBLE(rpmc_counter_read(session, &value) == RPMC_OK);
    rpmc_session_close(session);
}
