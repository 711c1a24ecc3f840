/* Gathering the manifests that --manifest names into a list (see manifest_list.h). The user's own
 * process does this, so the service never opens a file that its client could not read. */
#ifndef AGENT_MANIFEST_GATHER_H
#define AGENT_MANIFEST_GATHER_H

#include "common/formats/json.h"

/* Start from NOTHING_GATHERED. */
struct gathered {
    int fd;        /* the list, in memory */
    json_t *paths; /* of the file that each line came from */
    bool is_directory;
    size_t skipped_count; /* of the files that gave no line */
    struct message first_skipped;
};

#define NOTHING_GATHERED ((struct gathered){.fd = -1})

/* Reads a manifest, or all those of a directory. Close `gathered` whatever the result. */
struct result manifests_gather(struct gathered *gathered, const char *path);

/* Adds a warning to the report if any file was skipped. */
void gathered_warn(const struct gathered *gathered, json_t *report);

void gathered_close(struct gathered *gathered);

#endif
