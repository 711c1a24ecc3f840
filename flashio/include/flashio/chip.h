/** @file Finding out which chip is on a bus, and what it can do. */
#ifndef FLASHIO_CHIP_H
#define FLASHIO_CHIP_H

#include <flashio/bus.h>

FLASHIO_BEGIN_DECLS

#define FLASHIO_JEDEC_ID_SIZE 3
#define FLASHIO_MAX_UNIQUE_ID 16
#define FLASHIO_MAX_ERASE_TYPES 5

/** Bits of flashio_chip.features. */
enum flashio_feature {
    FLASHIO_HAS_SUSPEND = 1,
    FLASHIO_HAS_POWER_DOWN = 2,
    FLASHIO_HAS_RESET = 4,
    FLASHIO_HAS_BLOCK_LOCKS = 8,
};

/** The chip's Replay Protected Monotonic Counters, as its SFDP describes them. Never grows. */
struct flashio_rpmc {
    uint8_t counters; /**< 0 if the chip is not known to have any */
    uint8_t op1;
    uint8_t op2;
    bool polls_status; /**< busy shows in the status register's WIP bit, not in OP2 */
    uint32_t update_rate_s;
    uint32_t read_delay_us;
    uint32_t write_short_delay_us;
    uint32_t write_long_delay_us;
    uint32_t max_hz;
};

/** A command that leaves the chip busy. Never grows. */
struct flashio_timed_command {
    uint32_t size; /**< of the page or the erase unit, in bytes; a power of two */
    uint32_t typical_us;
    uint32_t max_us;
    uint8_t opcode;
};

/** A read command. An opcode of 0 means that the chip has none of that width. Never grows. */
struct flashio_read_command {
    uint8_t opcode;
    uint8_t dummy_clocks;
};

/** A probed chip. The library fills it; callers only read it. */
struct flashio_chip {
    const struct flashio_bus *bus;
    const struct flashio_part *part; /**< NULL if the chip is known from SFDP alone */
    uint8_t jedec_id[FLASHIO_JEDEC_ID_SIZE];
    uint8_t unique_id_size; /**< 0 if the part has no unique ID, or none that is known */
    uint8_t unique_id[FLASHIO_MAX_UNIQUE_ID];
    uint8_t address_bytes;
    uint8_t features;
    uint8_t quad_enable_opcode; /**< reads the register with the QE bit; 0 if there is no bit */
    uint8_t quad_enable_mask;
    uint8_t quad_program_opcode;
    uint8_t erase_types;
    struct flashio_read_command read[3]; /**< on one, two and four lanes */
    uint32_t size;                       /**< in bytes; 0 if unknown */
    uint32_t reach;                      /**< how many of them can be addressed */
    uint32_t max_hz;
    uint32_t max_quad_hz;
    struct flashio_timed_command program;
    struct flashio_timed_command erase[FLASHIO_MAX_ERASE_TYPES]; /**< smallest first */
    struct flashio_rpmc rpmc;
    bool rpmc_is_vouched;   /**< the counters are known only from the part "jesd260" */
    bool has_address_modes; /**< `address_bytes` is 3, but the chip's state may say otherwise */
    uint8_t reserved[30];
};

/**
 * Identifies the chip on `bus`, waking it from deep power-down if need be.
 *
 * It writes nothing, and waits up to five seconds for a running program or erase. `part` is NULL,
 * or a part (see flashio_part_find) that the caller vouches for: that settles a shared JEDEC ID,
 * and turns RPMC on for a chip whose SFDP does not announce it.
 *
 * The part "jesd260" fits any JEDEC ID. A chip that announces no counters is then treated as if it
 * announced four, on 9Bh and 96h. `chip->part` is never that part.
 */
enum flashio_result flashio_probe(struct flashio_chip *chip, const struct flashio_bus *bus,
                                  const struct flashio_part *part);

/** Probes the bus of `chip` anew into `again`, taking on trust what `chip` was found to be. */
enum flashio_result flashio_probe_again(struct flashio_chip *again,
                                        const struct flashio_chip *chip);

/** Takes the chip to be a built-in `part` unasked: a busy chip cannot be probed, only suspended. */
enum flashio_result flashio_assume(struct flashio_chip *chip, const struct flashio_bus *bus,
                                   const struct flashio_part *part);

/**
 * Describes a chip's counters without asking it, for firmware that has its own flash driver.
 *
 * Set `counters`, `op1` and `op2` from the datasheet, and `polls_status` if it says so; the other
 * members may be 0. The result serves for counters alone. The chip must be awake, idle and in
 * single-lane SPI mode whenever they are used.
 */
enum flashio_result flashio_assume_rpmc(struct flashio_chip *chip, const struct flashio_bus *bus,
                                        const struct flashio_rpmc *rpmc);

/** Describes a chip from a dump of its SFDP area. The result has no bus, and is only to be read. */
enum flashio_result flashio_parse_sfdp(struct flashio_chip *chip, const uint8_t *dump, size_t size);

/** Returns the built-in part at `index`, or NULL past the last. */
const struct flashio_part *flashio_part_at(size_t index);

/** Returns the built-in part of that name or the part "jesd260", in either case, or NULL. */
const struct flashio_part *flashio_part_find(const char *name);

/** Returns a part's name. */
const char *flashio_part_name(const struct flashio_part *part);

/** Returns a part's three-byte JEDEC ID. Parts can share one, and that of "jesd260" is zeros. */
const uint8_t *flashio_part_jedec_id(const struct flashio_part *part);

FLASHIO_END_DECLS

#endif
