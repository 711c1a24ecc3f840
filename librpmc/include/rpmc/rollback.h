/**
 * @file
 * Anti-rollback: a counter is the floor below which no image is accepted.
 *
 * Each function takes the `info` of a successful rpmc_image_verify or rpmc_manifest_match, and
 * refuses any other with RPMC_E_ARGUMENT. It sets `floor` once the chip has signed one, even if it
 * then refuses the image. Anything but RPMC_OK is a refusal.
 */
#ifndef RPMC_ROLLBACK_H
#define RPMC_ROLLBACK_H

#include <rpmc/counter.h>
#include <rpmc/image.h>

FLASHIO_BEGIN_DECLS

/**
 * Accepts an image that is at the floor, or at most `max_step` above it. It moves nothing.
 *
 * This function alone also takes the `info` in a manifest that rpmc_manifest_verify has accepted.
 *
 * @param session An open session on the counter that holds the floor.
 * @param image The description of a verified image.
 * @param max_step How far above the floor the image may be, usually #RPMC_DEFAULT_MAX_STEP.
 * @param[out] floor The floor, as the chip last signed it.
 * @return RPMC_OK if the image may run. RPMC_E_ROLLBACK if it is below the floor,
 *         RPMC_E_STEP_TOO_LARGE if it is too far above, and RPMC_E_ARGUMENT if it was not verified.
 *         Otherwise a failure of rpmc_counter_read().
 */
RPMC_MUST_USE
enum rpmc_result rpmc_rollback_check(struct rpmc_session *session,
                                     const struct rpmc_image_info *image, uint32_t max_step,
                                     uint32_t *floor);

/**
 * Tells what rpmc_rollback_commit would say, and moves nothing.
 *
 * `fallback` is NULL, or what rpmc_image_verify left of the other slot, whether or not it
 * succeeded. The floor may then rise only if that image would still pass rpmc_rollback_check,
 * and is not flagged RPMC_IMAGE_NON_BOOTABLE. That it is another slot is for the caller to know.
 *
 * @param session An open session on the counter that holds the floor.
 * @param image The description of a verified image.
 * @param fallback NULL, or the description of the other slot.
 * @param max_step How far above the floor the image may be, usually #RPMC_DEFAULT_MAX_STEP.
 * @param[out] floor The floor, as the chip last signed it.
 * @return RPMC_E_STRANDS_FALLBACK if the floor would rise, and the fallback could not boot
 *         afterwards. Otherwise as rpmc_rollback_check().
 */
RPMC_MUST_USE
enum rpmc_result rpmc_rollback_plan(struct rpmc_session *session,
                                    const struct rpmc_image_info *image,
                                    const struct rpmc_image_info *fallback, uint32_t max_step,
                                    uint32_t *floor);

/**
 * Raises the floor to the image's security counter, for good. It is always safe to call again.
 *
 * It first makes the checks of rpmc_rollback_plan(). Call it only once the image has proved that it
 * works, since no image with a lower security counter can run afterwards.
 *
 * @param session An open session on the counter that holds the floor.
 * @param image The description of a verified image.
 * @param fallback NULL, or the other slot, as for rpmc_rollback_plan().
 * @param max_step How far above the floor the image may be, usually #RPMC_DEFAULT_MAX_STEP.
 * @param[out] floor The floor, as the chip last signed it.
 * @return RPMC_OK if a signed read shows the floor at the image's security counter. A refusal of
 *         rpmc_rollback_plan(), with nothing moved. RPMC_E_NOT_CONFIRMED if the counter did not
 *         follow, and RPMC_E_ROLLBACK if another bus user raised it further meanwhile. Otherwise a
 *         failure of rpmc_counter_read().
 */
RPMC_MUST_USE
enum rpmc_result rpmc_rollback_commit(struct rpmc_session *session,
                                      const struct rpmc_image_info *image,
                                      const struct rpmc_image_info *fallback, uint32_t max_step,
                                      uint32_t *floor);

FLASHIO_END_DECLS

#endif
