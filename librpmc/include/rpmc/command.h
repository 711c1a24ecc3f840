/**
 * @file
 * Single RPMC commands.
 *
 * The opcode OP1 sends the chip a command, and OP2 reads its status and reply. Nothing here checks
 * a signature, so most programs use rpmc/counter.h instead.
 */
#ifndef RPMC_COMMAND_H
#define RPMC_COMMAND_H

#include <flashio/chip.h>
#include <rpmc/frame.h>

FLASHIO_BEGIN_DECLS

/**
 * Checks that the chip is known to have a counter of that number. It sends nothing.
 *
 * @param chip The chip, from flashio_probe().
 * @param counter The counter's number, from 0.
 * @return RPMC_OK if so. RPMC_E_NO_RPMC if it has no counters, and RPMC_E_NO_COUNTER if it has
 *         fewer.
 */
enum rpmc_result rpmc_check_counter(const struct flashio_chip *chip, unsigned counter);

/**
 * Sends an OP1 frame in one piece, waits while the chip is busy, and returns what its status says.
 *
 * The wait is the chip's long polling delay plus a second, and nine seconds at most. RPMC_OK
 * proves nothing: the status is not signed, and keeps its old value if the frame never arrived.
 *
 * @param chip The chip, from flashio_probe().
 * @param frame A frame from rpmc/frame.h.
 * @return What rpmc_status_result() makes of the status. With nothing sent: RPMC_E_NO_RPMC;
 *         RPMC_E_ARGUMENT for a wrong size or opcode; RPMC_E_TOO_LONG if the bus cannot carry the
 *         frame or a reply (see @ref bus_limits). Otherwise the failure of the bus or the chip.
 */
enum rpmc_result rpmc_send(const struct flashio_chip *chip, const struct rpmc_frame *frame);

/**
 * Reads the chip's reply with OP2.
 *
 * @param chip The chip, from flashio_probe().
 * @param[out] reply The first `size` bytes of the reply.
 * @param size 1 for the status alone, and up to #RPMC_REPLY_SIZE.
 * @return RPMC_OK, whatever the status says. RPMC_E_NO_RPMC, RPMC_E_ARGUMENT for another size, or
 *         the failure of the bus.
 */
enum rpmc_result rpmc_receive(const struct flashio_chip *chip, uint8_t *reply, size_t size);

FLASHIO_END_DECLS

#endif
