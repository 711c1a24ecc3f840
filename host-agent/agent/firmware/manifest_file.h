/* One manifest as it is stored: binary, or as text, which is the same bytes in Base64. */
#ifndef AGENT_MANIFEST_FILE_H
#define AGENT_MANIFEST_FILE_H

#include "common/base/result.h"

#include <rpmc/manifest.h>

/* The length of the largest manifest's text, without a line end. */
#define MAX_MANIFEST_TEXT (((size_t)RPMC_MAX_MANIFEST + 2) / 3 * 4)

struct manifest_bytes {
    size_t size;
    uint8_t bytes[RPMC_MAX_MANIFEST];
};

struct manifest_text {
    char line[MAX_MANIFEST_TEXT + sizeof "\n"];
};

/* Returns one line, with its line end. */
struct manifest_text manifest_text_of(const struct manifest_bytes *manifest);

/* Whether a file that starts with these bytes looks like a manifest's text. */
bool manifest_is_text(const uint8_t *start, size_t size);

/* Takes a file's content in either form, and gives the manifest and what it claims. Nothing is
 * verified. Whatever is no manifest is RPMC_E_BAD_IMAGE. */
struct result manifest_decode(const uint8_t *content, size_t size, struct manifest_bytes *manifest,
                              struct rpmc_manifest *claims);

#endif
