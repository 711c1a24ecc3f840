/* The emulated board. Its SPI controller and its crypto engine are board.py, reached by
 * semihosting. Each message is a line: a name, then fields in hex, with "-" for an empty one. */
#ifndef TESTS_BAREMETAL_BOARD_H
#define TESTS_BAREMETAL_BOARD_H

#include "security_cnt_rpmc.h"

#define MAX_FIELDS 8

struct field {
    size_t size;
    uint8_t bytes[512];
};

struct message {
    char name[32];
    struct field fields[MAX_FIELDS];
};

/* Ends the program once the host has hung up. */
void receive(struct message *message);
uint32_t number_in(const struct field *field);

void send_name(const char *name);
void send_bytes(const void *bytes, size_t size);
void send_number(uint32_t number);
void send_end(void);

#endif
