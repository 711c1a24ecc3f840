/* A session whose bus and cryptography answer anything, and keep a record of what passed. */
#ifndef PROOF_WATCHED_BUS_H
#define PROOF_WATCHED_BUS_H

#include "world.h"

/* The bus fails for good at the increment after these, which is checked like them. */
#define MOST_INCREMENTS 3U

struct seen {
    uint32_t target; /* set by the harness: no increment may lead past it. 0 forbids them all. */
    unsigned increments;
    uint8_t last_tag[RPMC_TAG_SIZE]; /* from the random generator */
    uint8_t last_reply[RPMC_REPLY_SIZE];
    uint8_t last_signed[RPMC_TAG_SIZE + 4]; /* the last message of this size that the HMAC took */
    uint8_t last_mac[RPMC_KEY_SIZE];        /* and what it gave */
    bool has_read;                          /* floor.c sets these two */
    uint32_t highest;
};

extern struct seen seen;

struct rpmc_session *watched_session(void);

/* floor.c. What a verifier may have left of an image: anything, whether it passed or not. */
struct rpmc_image_info any_image_info(void);

#endif
