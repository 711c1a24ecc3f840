#include "internal.h"

static enum rpmc_result judge(const struct rpmc_image_info *image, uint32_t floor,
                              uint32_t max_step)
{
    if (image->security_counter < floor)
        return RPMC_E_ROLLBACK;
    return image->security_counter - floor > max_step ? RPMC_E_STEP_TOO_LARGE : RPMC_OK;
}

enum rpmc_result rpmc_rollback_check(struct rpmc_session *session,
                                     const struct rpmc_image_info *image, uint32_t max_step,
                                     uint32_t *floor)
{
    if (image->verified != VERIFIED && image->verified != VERIFIED_ALONE)
        return RPMC_E_ARGUMENT;
    TRY(rpmc_counter_read(session, floor));
    return judge(image, *floor, max_step);
}

enum rpmc_result rpmc_rollback_plan(struct rpmc_session *session,
                                    const struct rpmc_image_info *image,
                                    const struct rpmc_image_info *fallback, uint32_t max_step,
                                    uint32_t *floor)
{
    if (image->verified != VERIFIED)
        return RPMC_E_ARGUMENT;
    TRY(rpmc_rollback_check(session, image, max_step, floor));
    if (!fallback || image->security_counter == *floor)
        return RPMC_OK;
    bool stays_bootable = fallback->verified == VERIFIED &&
                          !(fallback->flags & RPMC_IMAGE_NON_BOOTABLE) &&
                          judge(fallback, image->security_counter, max_step) == RPMC_OK;
    return stays_bootable ? RPMC_OK : RPMC_E_STRANDS_FALLBACK;
}

enum rpmc_result rpmc_rollback_commit(struct rpmc_session *session,
                                      const struct rpmc_image_info *image,
                                      const struct rpmc_image_info *fallback, uint32_t max_step,
                                      uint32_t *floor)
{
    TRY(rpmc_rollback_plan(session, image, fallback, max_step, floor));
    TRY(rpmci_raise(session, image->security_counter, floor));
    /* Another bus user may have committed a newer image meanwhile. */
    return *floor == image->security_counter ? RPMC_OK : RPMC_E_ROLLBACK;
}
