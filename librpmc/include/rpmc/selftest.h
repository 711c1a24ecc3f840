/**
 * @file
 * Tests that a chip's counters behave as JESD260 says, and leaves it fit to be provisioned.
 */
#ifndef RPMC_SELFTEST_H
#define RPMC_SELFTEST_H

#include <rpmc/root_key.h>

FLASHIO_BEGIN_DECLS

/** How many counters a selftest works on. */
#define RPMC_SELFTEST_COUNTERS 2
/** The room in a report, which has some to spare for later checks. */
#define RPMC_SELFTEST_MAX_CHECKS 32

/** What is checked, in the order of the run. rpmc_check_text() describes each. */
enum rpmc_check {
    RPMC_CHECK_KEY_STATES,       /**< each counter tells which kind of key it has */
    RPMC_CHECK_FORGED_ROOT_KEY,  /**< a wrongly signed Write Root Key is refused */
    RPMC_CHECK_TEMPORARY_KEY,    /**< the temporary key can be written */
    RPMC_CHECK_SIGNED_REPLIES,   /**< replies carry the right signature */
    RPMC_CHECK_FRESH_REPLIES,    /**< each reply carries the tag of its request */
    RPMC_CHECK_KEY_REPLACEABLE,  /**< the temporary key does not lock the counter */
    RPMC_CHECK_MISSING_HMAC_KEY, /**< a request is refused before an HMAC key is set */
    RPMC_CHECK_FORGED_UPDATE,    /**< a wrongly signed Update HMAC Key is refused */
    RPMC_CHECK_FORGED_REQUEST,   /**< a wrongly signed Request Counter is refused */
    RPMC_CHECK_WRONG_SIZE,       /**< a frame that is too short or too long is refused */
    RPMC_CHECK_UNKNOWN_COMMAND,  /**< a command that does not exist is refused */
    RPMC_CHECK_UNKNOWN_COUNTER,  /**< a counter that does not exist is refused */
    RPMC_CHECK_SEPARATE_KEYS,    /**< one counter's HMAC key does not open another */
    RPMC_CHECK_INCREMENTS,       /**< an increment adds exactly one */
    RPMC_CHECK_SEPARATE_VALUES,  /**< an increment moves no other counter */
    RPMC_CHECK_FORGED_INCREMENT, /**< a wrongly signed increment is refused */
    RPMC_CHECK_WRONG_VALUE,      /**< an increment that names another value is refused */
    RPMC_CHECK_VALUES_HOLD,      /**< the values stay until the test ends */
    RPMC_CHECK_STEADY_READS,     /**< many signed reads in a row succeed */
    RPMC_CHECK_COUNT,            /**< the number of checks */
};

/** How a check ended. */
enum rpmc_check_verdict {
    RPMC_CHECK_NOT_REACHED, /**< the run ended before it */
    RPMC_CHECK_NOT_CARRIED, /**< the bus does not pass on such a frame, as a relay does not */
    RPMC_CHECK_PASSED,      /**< the chip behaved as it should */
    RPMC_CHECK_FAILED,      /**< it did not */
};

/** The answer to a question that the datasheet leaves open. */
enum rpmc_seen {
    RPMC_SEEN_UNKNOWN, /**< it could not be tried, or not without harm */
    RPMC_SEEN_NO,      /**< it was tried, and the chip does not do it */
    RPMC_SEEN_YES,     /**< the chip does it */
};

/** What OP2 gives after its status byte, while the chip is busy. */
enum rpmc_busy_bytes {
    RPMC_BUSY_NOT_SEEN,   /**< the chip had finished before the bus could look */
    RPMC_BUSY_ONES,       /**< all FFh */
    RPMC_BUSY_ZEROS,      /**< all 00h */
    RPMC_BUSY_STATUS,     /**< the status, again and again */
    RPMC_BUSY_LAST_REPLY, /**< what the last Request Counter gave */
    RPMC_BUSY_OTHER,      /**< none of these */
};

/** One check. Never grows. */
struct rpmc_check_result {
    enum rpmc_check_verdict verdict; /**< how it ended */
    uint8_t expected_status; /**< the datasheet's extended status for its bad frame; 0 if none */
    uint8_t status;          /**< the chip's own; another than expected is no failure by itself */
};

/** How long one kind of command took, with the time that the bus added. Never grows. */
struct rpmc_timing {
    uint32_t count;      /**< how many were timed; 0 if the bus has no clock */
    uint32_t fastest_us; /**< the shortest time */
    uint32_t slowest_us; /**< the longest */
};

/** A counter that the test worked on. Never grows. */
struct rpmc_tested_counter {
    uint8_t number;       /**< which counter it is, from 0 */
    bool was_blank;       /**< so `first_value` is where a new counter starts */
    bool was_read;        /**< the two values are known */
    uint32_t first_value; /**< before the test's increments */
    uint32_t last_value;  /**< after them */
};

/** What a selftest found. It holds nothing secret, and nothing that identifies the chip. */
struct rpmc_selftest {
    struct rpmc_check_result checks[RPMC_SELFTEST_MAX_CHECKS]; /**< by enum rpmc_check */
    /** The counters that it worked on. */
    struct rpmc_tested_counter counters[RPMC_SELFTEST_COUNTERS];
    struct rpmc_timing timings[4];    /**< by enum rpmc_command */
    struct rpmc_timing round_trip;    /**< of a bare status read: the bus's share of the timings */
    uint32_t increments_sent;         /**< good and bad frames together; never more than 16 */
    uint32_t reads;                   /**< signed reads that were tried */
    uint32_t failed_reads;            /**< those of them that failed */
    enum rpmc_busy_bytes busy_bytes;  /**< what follows the status while the chip is busy */
    enum rpmc_seen busy_shows_in_op2; /**< whether bit 0 of OP2's status shows a running command */
    enum rpmc_seen busy_shows_in_wip; /**< whether the status register's WIP bit does */
    /** Whether a refused Update HMAC Key clears the HMAC key. */
    enum rpmc_seen failed_update_clears_key;
    enum rpmc_seen other_counter_clears_key; /**< whether setting another counter's does */
    enum rpmc_seen reset_clears_key;         /**< whether a reset does */
    uint32_t reserved[16];                   /**< room for later releases */
};

/**
 * Tests the chip, on the two highest counters that have no permanent root key.
 *
 * Those two get the temporary key, which provisioning replaces. **They rise for good**: the higher
 * one by two and the other by one, or further on a chip that obeys bad frames. Any other counter is
 * only asked which kind of key it has. The chip is reset (66h, 99h) only if no counter has a
 * permanent key, no protection is set, and it has no addressing mode to lose.
 *
 * It needs about 1 KiB of stack, and takes a few hundred signed reads.
 *
 * @param[out] report What was found, as far as the run got. It is filled whatever the result.
 * @param chip A probed chip, which nothing else uses meanwhile.
 * @param crypto A back end with `hmac` and `random`.
 * @return RPMC_OK if no check failed, and RPMC_E_SELFTEST if one did. RPMC_E_WRONG_KEY, with
 *         nothing written, if fewer than two counters are free. RPMC_E_EXHAUSTED, with no increment
 *         sent, if one of the two is within 16 of its end. Otherwise the failure of the bus or of
 *         the back end that ended the run.
 */
enum rpmc_result rpmc_selftest_run(struct rpmc_selftest *report, const struct flashio_chip *chip,
                                   const struct rpmc_crypto *crypto);

/**
 * Names a check.
 *
 * @param check The check.
 * @return A short, stable name such as "fresh_replies", or "unknown". Never NULL.
 */
const char *rpmc_check_name(enum rpmc_check check);

/**
 * Describes a check.
 *
 * @param check The check.
 * @return What holds for a chip that passes it. Never NULL.
 */
const char *rpmc_check_text(enum rpmc_check check);

FLASHIO_END_DECLS

#endif
