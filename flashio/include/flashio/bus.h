/** @file The SPI bus: all that a port has to provide. */
#ifndef FLASHIO_BUS_H
#define FLASHIO_BUS_H

#include <flashio/result.h>

FLASHIO_BEGIN_DECLS

/** The most bytes that opcode, address and dummy clocks take together. */
#define FLASHIO_MAX_HEADER 12

/** One operation. Chip select is low from its opcode to its last data byte. */
struct flashio_op {
    uint8_t opcode;
    uint8_t address_bytes; /**< 0, 3 or 4, most significant first */
    uint8_t dummy_clocks;  /**< always fill whole bytes; drive them high */
    uint8_t command_lanes; /**< for opcode, address and dummy clocks; 0 means 1 */
    uint8_t data_lanes;    /**< 1, 2 or 4; 0 means 1 */
    bool secret;           /**< `out` holds a key: never log it, and wipe copies */
    bool more;             /**< another operation follows at once: see flashio_bus.queues */
    uint8_t reserved[5];   /**< zero; later releases may give these a meaning */
    uint32_t address;
    uint32_t max_hz;    /**< the chip's clock limit for this command; slower is fine */
    const uint8_t *out; /**< data to send, or NULL */
    uint8_t *in;        /**< data to receive, or NULL; never both */
    size_t length;
};

/**
 * The array of a chip that an operating system's driver owns, or one partition of it. Never grows.
 *
 * Addresses count from its own start, and lie within it. Each call returns when the work is done.
 */
struct flashio_os_array {
    void *context;
    uint32_t size;
    uint32_t erase_size; /**< a power of two, at least 256 */
    /** Reads what is on the chip, and no cached copy. */
    enum flashio_result (*read)(void *context, uint32_t address, uint8_t *data, size_t length);
    /** Programs without erasing. */
    enum flashio_result (*program)(void *context, uint32_t address, const uint8_t *data,
                                   size_t length);
    /** Erases the `erase_size` bytes that start at `address`. */
    enum flashio_result (*erase)(void *context, uint32_t address);
    /** Tells whether any byte of the range is write-protected. */
    enum flashio_result (*test_protection)(void *context, uint32_t address, size_t length,
                                           bool *is_protected);
};

/** A bus with one chip on it. It must outlive whatever uses it. */
struct flashio_bus {
    size_t struct_size; /**< sizeof(struct flashio_bus) */
    void *context;
    /**
     * Runs one whole operation, or fails. It must neither split nor repeat it. FLASHIO_E_TOO_LONG
     * means that the chip was not changed; array data is then tried in smaller pieces.
     */
    enum flashio_result (*transfer)(void *context, const struct flashio_op *op);
    /** Waits at least this long. */
    void (*delay_us)(void *context, uint32_t microseconds);
    /** A monotonic clock that may wrap. If NULL, time-outs add up the delays instead. */
    uint32_t (*now_us)(void *context);
    size_t max_out;      /**< most bytes sent in one operation, header included; 0: no limit */
    size_t max_in;       /**< most bytes received in one operation; 0: no limit */
    uint8_t read_lanes;  /**< the widest that the wiring allows: 1, 2 or 4; 0 means 1 */
    uint8_t write_lanes; /**< likewise */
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

/** Runs `op`. Returns FLASHIO_E_TOO_LONG, having sent nothing, if it exceeds the bus's limits. */
enum flashio_result flashio_transfer(const struct flashio_bus *bus, const struct flashio_op *op);

/** For buses that move plain bytes: writes opcode, address and dummy bytes, and counts them. */
size_t flashio_op_header(const struct flashio_op *op, uint8_t header[FLASHIO_MAX_HEADER]);

/**
 * Waits `first_us`, then repeats the read `op` until bit 0 of its first byte is clear.
 *
 * After `limit_us` it gives up with FLASHIO_E_TIMEOUT, or with FLASHIO_E_NO_CHIP if the byte
 * reads FFh, as an undriven line does.
 */
enum flashio_result flashio_poll(const struct flashio_bus *bus, const struct flashio_op *op,
                                 uint32_t first_us, uint32_t limit_us);

FLASHIO_END_DECLS

#endif
