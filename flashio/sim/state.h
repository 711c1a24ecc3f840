/* A chip's whole state, which is also the head of its file. All sizes are fixed and nothing is
 * padded. Numbers are in the host's byte order. */
#ifndef FLASHSIM_STATE_H
#define FLASHSIM_STATE_H

#include <stdint.h>

#define STATE_MAGIC "flashsim"
#define BUILT_IN_VERSION 1U
#define FOREIGN_VERSION 2U /* adds `foreign`, where version 1 has zeros */

/* The array follows at this offset, inverted, so that an erased chip is a sparse file. */
#define ARRAY_OFFSET 8192U

#define PAGE 256U
#define COUNTERS 4U
#define KEY 32U
#define MAX_FRAME 64U
#define REPLY 48U
#define LOCKS 286U
#define MAX_SFDP 512U

enum work_kind {
    WORK_NONE,
    WORK_PROGRAM,
    WORK_ERASE,
    WORK_STATUS,
};

/* A program, erase or status write. Memory changes when it ends, or when it is torn. */
struct work {
    uint64_t left_ns;
    uint64_t total_ns;
    uint32_t kind;
    uint32_t in_otp;
    uint32_t address; /* WORK_STATUS: the new value */
    uint32_t size;    /* WORK_STATUS: the mask */
    uint8_t data[PAGE];
};

struct counter {
    uint8_t root_key[KEY];
    uint8_t hmac_key[KEY];
    uint32_t value;
    uint8_t has_value;
    uint8_t has_root_key; /* a permanent one; with a value and without this, the key is all FFh */
    uint8_t has_hmac_key;
    uint8_t unused;
};

struct rpmc_state {
    uint64_t left_ns;
    uint32_t first_value;
    uint32_t frame_size; /* of the OP1 in progress, else 0 */
    uint8_t op1;
    uint8_t op2;
    uint8_t status;
    uint8_t reply_is_valid;
    uint8_t unused[4];
    uint8_t frame[MAX_FRAME];
    uint8_t reply[REPLY];
    struct counter counters[COUNTERS];
};

/* What a power cycle or a reset clears. */
struct modes {
    uint64_t deaf_ns;       /* no command is heard for this long */
    uint64_t no_suspend_ns; /* after a resume */
    uint64_t suspending_ns; /* WIP stays set for this long after a suspend */
    uint8_t asleep;
    uint8_t qpi;
    uint8_t continuous;    /* the opcode that the next transfer leaves out, or 0 */
    uint8_t previous;      /* opcode, for 50h and 66h */
    uint8_t wrap;          /* 77h's W6-4, with W4 inverted so that 0 is off */
    uint8_t qpi_dummy;     /* C0h's P5-4 */
    uint8_t write_enabled; /* WEL */
    uint8_t high_performance;
    uint8_t unlocked[LOCKS + 2];
};

/* What sets another maker's chip apart from the part that lends it its commands and times. */
struct foreign {
    uint32_t size;
    uint8_t jedec_id[3];
    uint8_t has_sfdp;
    uint8_t four_byte; /* this and the bank last until a reset */
    uint8_t bank;
    uint8_t unused[6];
    uint8_t sfdp[MAX_SFDP];
};

struct state {
    char magic[8];
    uint32_t version;
    uint32_t quirks;
    char part[16];
    uint8_t unique_id[16];
    uint32_t stored_status;
    uint32_t status; /* the volatile copy, without WIP, WEL, SUS and HPF */
    struct modes modes;
    struct work running;
    struct work suspended;
    struct rpmc_state rpmc;
    uint8_t otp[3 * 1024]; /* inverted */
    struct foreign foreign;
};

_Static_assert(sizeof(struct state) == 4976, "the file format has changed: give it a new version");

#endif
