/* The simulated parts. These figures are taken from the datasheets apart from the driver's table,
 * so that each can show the other to be wrong. */
#ifndef FLASHSIM_MODEL_H
#define FLASHSIM_MODEL_H

#include "state.h"

#include <flashio/sim.h>

enum trait {
    HAS_RPMC = 1 << 0,
    HAS_UNIQUE_ID = 1 << 1,
    HAS_QPI = 1 << 2,
    HAS_STATUS3 = 1 << 3,
    HAS_31H = 1 << 4, /* status registers are written one by one */
    HAS_LOCKS = 1 << 5,
    HAS_WP_PIN = 1 << 6,
    HAS_WORD_READ = 1 << 7,
    HAS_HPM = 1 << 8,
    HAS_DC_BITS = 1 << 9,
    HAS_4_BYTE = 1 << 10,
    PROGRAMS_IN_SUSPEND = 1 << 11,
    STRICT_CHIP_ERASE = 1 << 12,    /* only with BP2-0 and CMP all 0 */
    SLOW_STATUS = 1 << 13,          /* status reads stop at 80 MHz */
    SLOW_ID = 1 << 14,              /* and so do ID reads */
    HAS_EXTENDED_ADDRESS = 1 << 15, /* the bank is under C8h and C5h */
    HAS_BANK_REGISTER = 1 << 16,    /* the bank and the mode are under 16h and 17h */
    HAS_FLAG_STATUS = 1 << 17,      /* the mode is under 70h */
};

enum duration {
    T_STATUS,
    T_FIRST_BYTE,
    T_NEXT_BYTE,
    T_PAGE,
    T_4K,
    T_32K,
    T_64K,
    T_CHIP,
    DURATIONS,
};

struct model {
    const char *name;
    uint8_t jedec_id[3];
    uint32_t size;
    uint32_t traits;
    uint32_t delivered_status;
    uint32_t writable_status;
    uint32_t otp_size;
    uint16_t mhz;
    uint16_t wide_mhz; /* BBh, EBh, 6Bh and QPI */
    uint16_t wake_us;
    uint16_t reset_us;
    uint16_t protected_kib[2][8];      /* by BP4 and BP2-0, with CMP clear */
    double microseconds[2][DURATIONS]; /* typical, then maximum */
    uint32_t vendor_table[3];          /* of its SFDP; zeros where none is published */
};

/* Returns the model of that name, in either case, or NULL. */
const struct model *fsim_model_find(const char *name);

/* Writes the model's SFDP area. `rpmc` is the first DWORD of an RPMC table, or 0 for none. */
void fsim_compose_sfdp(const struct model *model, uint32_t rpmc, uint8_t sfdp[MAX_SFDP]);

#endif
