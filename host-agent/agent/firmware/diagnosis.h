/* Telling the user what is wrong with a file, and what to do about it. `option` is the one that
 * says where the image starts, such as "--image-offset". */
#ifndef AGENT_DIAGNOSIS_H
#define AGENT_DIAGNOSIS_H

#include "survey.h"

/* Fails with the most exact reason that can be found for the library's `result`. `file`
 * is NULL for a raw payload, which has no header to look for. */
struct result diagnose_refusal(const struct image_file *file, const char *option,
                               const struct rpmc_image_info *info, struct result result);

/* Surveys the file around an image whose layout was read, and refuses one that may hold another
 * image unless the user gave its offset. A device or the flash is not surveyed. */
struct result diagnose_rest(const struct image_file *file, const char *option,
                            const struct rpmc_image_info *info, bool is_payload,
                            struct survey *survey);

/* The same for raw firmware that takes `firmware`, which may be more than `info` can express. */
struct result diagnose_around(const struct image_file *file, const char *option,
                              struct span firmware, struct survey *survey);

#endif
