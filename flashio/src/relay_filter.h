/* What a relay passes on. Its clients use this too, so that they can say why it would refuse. */
#ifndef FLASHIO_RELAY_FILTER_H
#define FLASHIO_RELAY_FILTER_H

#include <flashio/chip.h>

/* The answer to SERPROG_NAME, by which a client knows a relay. */
#define RELAY_NAME "rpmc relay"

#define RELAY_OP1 0x9bU
#define RELAY_OP2 0x96U

/* Write Root Key, and the reply to Request Counter. linux_mtd carries no more than these. */
#define RELAY_MAX_SENT 64U
#define RELAY_MAX_RECEIVED 49U

/* Turns the bytes of a transfer into `op`, if they are a command that a relay passes on to some
 * chips. Of `frame`, no more than `sent` and RELAY_MAX_SENT bytes are read. `op->in` is left NULL.
 */
bool fio_relay_parse(const uint8_t *frame, size_t sent, size_t received, struct flashio_op *op);

/* Whether an operation from fio_relay_parse is known to mean on this chip what it should. */
bool fio_relay_suits(const struct flashio_chip *chip, const struct flashio_op *op);

#endif
