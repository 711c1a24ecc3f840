/** @file Single OP1 and OP2 commands. Nothing here is confirmed: see rpmc/counter.h for that. */
#ifndef RPMC_COMMAND_H
#define RPMC_COMMAND_H

#include <flashio/chip.h>
#include <rpmc/frame.h>

FLASHIO_BEGIN_DECLS

/** Returns RPMC_OK if the chip is known to have a counter of that number. */
enum rpmc_result rpmc_check_counter(const struct flashio_chip *chip, unsigned counter);

/**
 * Sends an OP1 frame in one piece, waits while the chip is busy, and returns what its status says.
 *
 * The wait is the chip's long polling delay plus a second, and nine seconds at most. RPMC_OK
 * proves nothing: the status is not signed, and keeps its old value if the frame never arrived.
 */
enum rpmc_result rpmc_send(const struct flashio_chip *chip, const struct rpmc_frame *frame);

/** Reads the first `size` bytes of the OP2 reply: 1 for the status, or RPMC_REPLY_SIZE. */
enum rpmc_result rpmc_receive(const struct flashio_chip *chip, uint8_t *reply, size_t size);

FLASHIO_END_DECLS

#endif
