/**
 * @file
 * The SPI bus: all that a port has to provide.
 *
 * @section bus_limits What a bus must carry
 *
 * An RPMC command cannot be split: chip select stays low from its opcode to its last byte, and it
 * has no address. So a bus must carry each of these in one operation. The sizes count as
 * flashio_bus.max_out and flashio_bus.max_in do: the opcode and dummy bytes are bytes sent.
 *
 * | To | Bytes sent | Bytes received |
 * |---|---|---|
 * | Send a command that reads, raises or attests a counter (OP1) | up to 48 | 0 |
 * | Send a root key (OP1), which only provisioning and the selftest do | 64 | 0 |
 * | Fetch the chip's signed reply (OP2) | 2 | 49 |
 *
 * A bus that sends 64 bytes and receives 49 can therefore do everything. On a smaller bus, a
 * command that does not fit fails with FLASHIO_E_TOO_LONG before it is sent. The library splits
 * reads and writes of the memory array to fit.
 */
#ifndef FLASHIO_BUS_H
#define FLASHIO_BUS_H

#include <flashio/result.h>

FLASHIO_BEGIN_DECLS

/** The most bytes that opcode, address and dummy clocks take together. */
#define FLASHIO_MAX_HEADER 12

/** One operation. Chip select is low from its opcode to its last data byte. */
struct flashio_op {
    uint8_t opcode;        /**< the first byte that is sent */
    uint8_t address_bytes; /**< 0, 3 or 4, most significant first */
    uint8_t dummy_clocks;  /**< always fill whole bytes; drive them high */
    uint8_t command_lanes; /**< for opcode, address and dummy clocks; 0 means 1 */
    uint8_t data_lanes;    /**< 1, 2 or 4; 0 means 1 */
    bool secret;           /**< `out` holds a key: never log it, and wipe copies */
    bool more;             /**< another operation follows at once: see flashio_bus.queues */
    uint8_t reserved[5];   /**< zero; later releases may give these a meaning */
    uint32_t address;      /**< sent only if `address_bytes` is not 0 */
    uint32_t max_hz;       /**< the chip's clock limit for this command; slower is fine */
    const uint8_t *out;    /**< data to send, or NULL */
    uint8_t *in;           /**< data to receive, or NULL; never both */
    size_t length;         /**< of `out` or `in`, in bytes */
};

/**
 * The array of a chip that an operating system's driver owns, or one partition of it. Never grows.
 *
 * Addresses count from its own start, and lie within it. Each call returns when the work is done.
 */
struct flashio_os_array {
    void *context;       /**< passed to each callback */
    uint32_t size;       /**< in bytes */
    uint32_t erase_size; /**< a power of two, at least 256 */
    /**
     * Reads what is on the chip. It must not answer from a cache.
     *
     * @param context The `context` member of this struct.
     * @param address The address of the first byte.
     * @param[out] data All `length` bytes.
     * @param length The number of bytes.
     * @return FLASHIO_OK, or a failure, which the library passes on to its caller.
     */
    enum flashio_result (*read)(void *context, uint32_t address, uint8_t *data, size_t length);
    /**
     * Programs without erasing.
     *
     * @param context The `context` member of this struct.
     * @param address The address of the first byte.
     * @param data The bytes to program. They may cross pages.
     * @param length The number of bytes.
     * @return FLASHIO_OK, or a failure, which the library passes on to its caller.
     */
    enum flashio_result (*program)(void *context, uint32_t address, const uint8_t *data,
                                   size_t length);
    /**
     * Erases the `erase_size` bytes that start at `address`.
     *
     * @param context The `context` member of this struct.
     * @param address A multiple of `erase_size`.
     * @return FLASHIO_OK, or a failure, which the library passes on to its caller.
     */
    enum flashio_result (*erase)(void *context, uint32_t address);
    /**
     * Tells whether any byte of the range is write-protected.
     *
     * @param context The `context` member of this struct.
     * @param address The address of the first byte.
     * @param length The number of bytes.
     * @param[out] is_protected The answer. It must be set on success.
     * @return FLASHIO_OK, or a failure, which the library passes on to its caller.
     */
    enum flashio_result (*test_protection)(void *context, uint32_t address, size_t length,
                                           bool *is_protected);
};

/** A bus with one chip on it. It must outlive whatever uses it. */
struct flashio_bus {
    size_t struct_size; /**< sizeof(struct flashio_bus) */
    void *context;      /**< passed to each callback */
    /**
     * Runs one whole operation. Every bus needs this.
     *
     * It lowers chip select, sends the bytes that flashio_op_header() gives, sends `op->out` or
     * fills `op->in`, and raises chip select. It must neither split nor repeat the operation. It
     * need not wait for a busy chip, since the library polls.
     *
     * @param context The `context` member of this struct.
     * @param op The operation, which keeps to `max_out` and `max_in`. The struct lasts only for
     *        this call.
     * @return FLASHIO_OK, or FLASHIO_E_BUS if the controller failed. Return FLASHIO_E_TOO_LONG only
     *         if the chip was not changed: the library then tries array data in smaller pieces.
     */
    enum flashio_result (*transfer)(void *context, const struct flashio_op *op);
    /**
     * Waits. Every bus needs this. The library spends long operations here, so this is the place to
     * feed a watchdog.
     *
     * @param context The `context` member of this struct.
     * @param microseconds The least time to wait. Longer does no harm.
     */
    void (*delay_us)(void *context, uint32_t microseconds);
    /**
     * Reads a clock that never runs backwards. If this is NULL, time-outs add up the delays
     * instead.
     *
     * @param context The `context` member of this struct.
     * @return Microseconds since any moment. The number may wrap round to 0.
     */
    uint32_t (*now_us)(void *context);
    /**
     * The most bytes that one operation can send, with opcode, address and dummy bytes. 0 means no
     * limit. See @ref bus_limits.
     */
    size_t max_out;
    size_t max_in;       /**< The most bytes that one operation can receive. 0 means no limit. */
    uint8_t read_lanes;  /**< the widest that the wiring allows: 1, 2 or 4; 0 means 1 */
    uint8_t write_lanes; /**< the same for sending */
    /**
     * Not 0 if answers are slow to come, as over USB, and `transfer` may therefore return at once
     * from an operation that has `more`, having copied its `out`.
     *
     * Operations still run in order, and go out before a delay starts. The next one without `more`
     * returns when all have ended and every `in` is filled. If one fails, a later call of that
     * chain may be the one to say so, and those between may have run. Either ends the chain.
     * A bus that sets this must not refuse an operation that keeps to `max_out` and `max_in`.
     */
    uint8_t queues;
    /** If not NULL, this stands for the chip's array, and no command on the bus touches that. */
    const struct flashio_os_array *os_array;
};

/**
 * Runs one operation on a bus.
 *
 * @param bus The bus that the chip is on.
 * @param op The operation.
 * @return What flashio_bus.transfer returned. With nothing sent, FLASHIO_E_TOO_LONG if `op` exceeds
 *         the bus's limits, and FLASHIO_E_ARGUMENT if `bus` is incomplete or the header is too
 *         long.
 */
enum flashio_result flashio_transfer(const struct flashio_bus *bus, const struct flashio_op *op);

/**
 * Gives the bytes that come before an operation's data, for a bus that moves plain bytes.
 *
 * @param op An operation that flashio_bus.transfer was given.
 * @param[out] header The opcode, the address and the dummy bytes.
 * @return How many bytes of `header` to send.
 */
size_t flashio_op_header(const struct flashio_op *op, uint8_t header[FLASHIO_MAX_HEADER]);

/**
 * Repeats a read until bit 0 of its first byte, the busy bit, is clear.
 *
 * @param bus The bus that the chip is on.
 * @param op A read of at least one byte.
 * @param first_us How long to wait before the first read, in microseconds.
 * @param limit_us When to give up, in microseconds from the call.
 * @return FLASHIO_OK, or a failure of flashio_transfer(). At the limit, FLASHIO_E_TIMEOUT, or
 *         FLASHIO_E_NO_CHIP if the byte reads FFh, as a line does that nothing drives.
 */
enum flashio_result flashio_poll(const struct flashio_bus *bus, const struct flashio_op *op,
                                 uint32_t first_us, uint32_t limit_us);

FLASHIO_END_DECLS

#endif
