/* The two slots of a sealed state, as files in a directory that an adversary may control. */
#ifndef AGENT_STATE_FILES_H
#define AGENT_STATE_FILES_H

#include "selection.h"

#include <rpmc/state.h>

struct state_files {
    struct state_location location;
    struct result failure; /* of the last read or write that failed */
    bool was_missing;      /* the slot that was last read has no file */
};

/* `files` must outlive the storage. */
struct rpmc_state_storage state_files_storage(struct state_files *files);

/* Makes the directory and any above it, durably, unless it is there. */
struct result state_files_prepare(const struct state_files *files);

#endif
