/* The four frames, built for any target. */
#include "model/world.h"

static enum rpmc_result build(struct rpmc_frame *frame, const struct rpmc_target *target)
{
    uint8_t key[RPMC_KEY_SIZE];
    uint8_t tag[RPMC_TAG_SIZE];
    fill(key, sizeof key);
    fill(tag, sizeof tag);
    switch (any_between(RPMC_WRITE_ROOT_KEY, RPMC_REQUEST_COUNTER)) {
    case RPMC_WRITE_ROOT_KEY:
        return rpmc_frame_write_root_key(frame, target, key);
    case RPMC_UPDATE_HMAC_KEY:
        return rpmc_frame_update_hmac_key(frame, target, any_u32());
    case RPMC_INCREMENT_COUNTER:
        return rpmc_frame_increment(frame, target, any_u32());
    default:
        return rpmc_frame_request(frame, target, tag);
    }
}

int main(void)
{
    struct rpmc_frame frame;
    struct rpmc_target target = any_target();
    POSSIBLE(build(&frame, &target) == RPMC_OK);
}
