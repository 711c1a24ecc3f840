/**
 * @file Anti-rollback: a counter is the floor below which no image is accepted.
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
 */
RPMC_MUST_USE
enum rpmc_result rpmc_rollback_plan(struct rpmc_session *session,
                                    const struct rpmc_image_info *image,
                                    const struct rpmc_image_info *fallback, uint32_t max_step,
                                    uint32_t *floor);

/** Raises the floor to the image's security counter, for good. It is always safe to call again. */
RPMC_MUST_USE
enum rpmc_result rpmc_rollback_commit(struct rpmc_session *session,
                                      const struct rpmc_image_info *image,
                                      const struct rpmc_image_info *fallback, uint32_t max_step,
                                      uint32_t *floor);

FLASHIO_END_DECLS

#endif
