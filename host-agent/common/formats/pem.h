/* PEM files as people edit them. */
#ifndef COMMON_PEM_H
#define COMMON_PEM_H

#include "common/base/heap.h"

#define PEM_BEGIN "-----BEGIN "

/* Reduces decoded text to its PEM blocks, in the strict form that OpenSSL reads. Blocks that are
 * commented out go, and so do indentation, empty lines and the text between blocks. */
void pem_keep_blocks(struct blob *text);

#endif
