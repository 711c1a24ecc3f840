/**
 * @file
 * A relay lends a chip's counters, and nothing else of it, to a client on a byte stream.
 *
 * A factory station uses one to provision a chip that only the board's own processor can reach.
 * The protocol is serprog, so the station opens it as a `serprog` or `ssh` programmer.
 *
 * Whatever the client sends, only these commands reach the chip, each in one fixed shape:
 *
 * | Opcode | Command | Only if |
 * |---|---|---|
 * | 9Fh, 05h, 5Ah, ABh | Read the JEDEC ID, the status or the SFDP; wake up | |
 * | 4Bh | Read the unique ID | the part is known to have one |
 * | 9Bh, 96h | The four RPMC commands, and their reply | the chip has counters on these opcodes |
 *
 * None of them reads, writes or erases the array. Opcodes are never taken from the chip's SFDP,
 * since a wrong table could name one that does.
 */
#ifndef FLASHIO_RELAY_H
#define FLASHIO_RELAY_H

#include <flashio/chip.h>

FLASHIO_BEGIN_DECLS

/** The way to a relay's client, such as a UART. */
struct flashio_stream {
    size_t struct_size; /**< sizeof(struct flashio_stream) */
    void *context;      /**< passed to each callback */
    /**
     * Waits for the client's next byte. On a serial line, give up with FLASHIO_E_TIMEOUT after
     * about a second of silence: that drops the half command which a cut link leaves behind.
     *
     * @param context The `context` member of this struct.
     * @param[out] byte The byte.
     * @return FLASHIO_OK, or a failure, which flashio_relay_step() returns.
     */
    enum flashio_result (*receive)(void *context, uint8_t *byte);
    /**
     * Sends all of an answer, which has at most 50 bytes.
     *
     * @param context The `context` member of this struct.
     * @param bytes The answer.
     * @param length The number of bytes.
     * @return FLASHIO_OK, or a failure, which flashio_relay_step() returns.
     */
    enum flashio_result (*send)(void *context, const uint8_t *bytes, size_t length);
    /**
     * How many bytes may arrive while the relay is at work, without any being lost. It must be 16
     * or more. With 128 or more, a client waits as seldom as it can.
     */
    uint16_t buffer_size;
};

/**
 * Receives one serprog command, carries it out or refuses it, and answers. Call it in a loop.
 *
 * It keeps no state between calls. A command reaches the chip only once it has arrived whole. An
 * RPMC command is answered when the chip has finished it, or has been busy for a second.
 *
 *     struct flashio_chip chip;
 *     if (flashio_probe(&chip, &board_spi, NULL) == FLASHIO_OK)
 *         for (;;)
 *             flashio_relay_step(&chip, &board_uart);
 *
 * @param chip A chip that flashio_probe() has filled.
 * @param stream The way to the client.
 * @return FLASHIO_OK if the client was answered, even with a refusal or with word of a failed bus.
 *         FLASHIO_E_ARGUMENT if `chip` has no bus or `stream` is incomplete. Otherwise the failure
 *         that `receive` or `send` returned.
 */
enum flashio_result flashio_relay_step(const struct flashio_chip *chip,
                                       const struct flashio_stream *stream);

FLASHIO_END_DECLS

#endif
