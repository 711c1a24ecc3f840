/* Judging a list of manifests: a file that has one manifest, as text, on each line. In this form
 * any number of them reach the service with one descriptor. */
#ifndef AGENT_MANIFEST_LIST_H
#define AGENT_MANIFEST_LIST_H

#include "image_file.h"

#include <rpmc/manifest.h>

#define MAX_MANIFESTS 1024U

struct manifest_list {
    size_t count;
    size_t refused_count;
    struct result first_refusal;
    struct rpmc_manifest items[MAX_MANIFESTS]; /* one for each line; all zero if it was refused */
};

/* Verifies each line of `file`, and fills `list`, which starts as zeros. A line that is refused
 * fails nothing, so that it cannot harm the others. */
struct result manifest_list_verify(struct manifest_list *list, const struct image_file *file,
                                   const struct rpmc_trust *trust);

/* Succeeds if the list is one trusted manifest. */
struct result manifest_list_check_alone(const struct manifest_list *list);

/* Hashes the firmware, and gives the index of the manifest that fits it. `info` is then as
 * rpmc_manifest_match leaves it. */
struct result manifest_list_match(const struct manifest_list *list,
                                  const struct image_file *firmware, size_t *index,
                                  struct rpmc_image_info *info);

#endif
