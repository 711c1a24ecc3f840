/* UBI volumes. UBI spreads a volume over the blocks of an MTD, and Linux shows it as /dev/ubiX_Y
 * and, if asked, as /dev/ubiblockX_Y. Neither has a fixed major number, so only /sys tells them. */
#ifndef AGENT_UBI_H
#define AGENT_UBI_H

#include "common/base/result.h"

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

struct ubi_volume {
    dev_t device; /* of /dev/ubiX_Y */
    uint64_t size;
    uint64_t mtd; /* the number of the MTD that it lies in */
    bool is_cut_short;
    bool is_corrupted;
};

/* Returns whether the device is a volume, under either name. `kind` is its S_IFMT bits. */
bool ubi_find(mode_t kind, dev_t device, struct ubi_volume *volume);

/* Gives RPMC_E_BAD_IMAGE for a volume that UBI holds to be damaged, whatever its bytes are. */
struct result ubi_check(const struct ubi_volume *volume);

#endif
