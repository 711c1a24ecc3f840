/* A serprog programmer, written from flashrom's protocol description, with the rig's chip in its
 * socket. It runs in a thread, on one end of a socket pair. */
#ifndef TESTS_FLASHIO_MOCK_SERPROG_H
#define TESTS_FLASHIO_MOCK_SERPROG_H

#include "../../flashio/bus/driver.h"
#include "rig.h"

enum mishap {
    ANSWERS,
    GOES_SILENT,
    HANGS_UP,
    SAYS_NAK
};

struct mock {
    const char *stale;            /* hex that a dead client has left unread */
    size_t owed;                  /* bytes of that client's command that it still waits for */
    uint32_t max_write, max_read; /* 0: it has no such query */
    enum mishap mishap;           /* at each SPI operation */
    bool has_clock;
    bool lacks_spi;
    bool repeats_itself; /* the first answers to the client before are still unread */

    /* What it has seen. Read these after mock_stop. */
    unsigned operations;
    uint32_t hz;
    unsigned pin_changes;
    bool pins_driven;
};

extern struct mock mock;
extern struct flashio_programmer client;

/* Starts `mock` and connects `client` to it. */
enum flashio_result mock_start(uint32_t hz);
void mock_stop(void);

#endif
