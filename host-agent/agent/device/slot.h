/* Verifying the image in one slot, wherever that is. */
#ifndef AGENT_SLOT_H
#define AGENT_SLOT_H

#include "agent.h"
#include "agent/firmware/place.h"
#include "agent/firmware/policy.h"
#include "agent/firmware/survey.h"

#include <rpmc/manifest.h>

/* The most that a pure Ed25519 signature may cover, since all of it must be in memory at once. */
#define MAX_PURE_IMAGE ((size_t)64 << 20)

/* Where an image is. */
struct slot {
    int fd;           /* -1 if none */
    int signature_fd; /* -1 if none */
    int manifests_fd; /* a list as in manifest_list.h, or -1; never with a signature */
    bool in_flash;
    bool has_image_offset; /* never with `in_flash` */
    uint32_t offset;       /* in the flash, or in the file */
};

#define NO_SLOT ((struct slot){.fd = -1, .signature_fd = -1, .manifests_fd = -1})

/* A slot without firmware may still have one manifest, which is then judged alone. */
static inline bool slot_has_firmware(const struct slot *slot)
{
    return slot->fd >= 0 || slot->in_flash;
}

enum slot_role {
    SLOT_TO_CHECK,
    SLOT_TO_COMMIT, /* this and the fallback are read past the page cache */
    SLOT_FALLBACK,
};

/* Start from {0}. */
struct slot_findings {
    struct rpmc_image_info info;   /* all zero after a refusal */
    struct rpmc_manifest manifest; /* the one that was accepted, if the slot has manifests */
    size_t manifest_index;
    struct survey survey;
    struct place place; /* not for SLOT_TO_CHECK */
};

/* Takes the memory for it from the agent's budget, for a caller of that rank. */
struct result slot_verify(struct agent *agent, enum rank rank, const struct policy *policy,
                          const struct slot *slot, enum slot_role role,
                          struct slot_findings *found);

#endif
