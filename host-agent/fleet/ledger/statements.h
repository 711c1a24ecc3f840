/* The texts of the statements that one connection has prepared. */
#ifndef FLEET_STATEMENTS_H
#define FLEET_STATEMENTS_H

#include <stddef.h>

#define MAX_STATEMENTS 64

/* Start from {0}. */
struct statements {
    size_t count;
    char *texts[MAX_STATEMENTS];
};

/* Returns its index, or `count` if it is not there. */
size_t statements_find(const struct statements *statements, const char *sql);

/* There must be room. */
void statements_add(struct statements *statements, const char *sql);
void statements_clear(struct statements *statements);

#endif
