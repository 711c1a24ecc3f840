/* rpmc_reply_check, on any reply. */
#include "model/world.h"

int main(void)
{
    uint8_t reply[RPMC_REPLY_SIZE];
    uint8_t tag[RPMC_TAG_SIZE];
    uint32_t value;
    struct rpmc_target target = any_target();
    fill(reply, sizeof reply);
    fill(tag, sizeof tag);
    POSSIBLE(rpmc_reply_check(reply, &target, tag, &value) == RPMC_OK);
}
