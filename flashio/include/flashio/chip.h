/**
 * @file
 * Finding out which chip is on a bus, and what it can do.
 *
 * Most chips describe themselves in tables called SFDP (Serial Flash Discoverable Parameters). A
 * *part* is a model of chip whose datasheet is built into the library.
 */
#ifndef FLASHIO_CHIP_H
#define FLASHIO_CHIP_H

#include <flashio/bus.h>

FLASHIO_BEGIN_DECLS

/** The bytes of a JEDEC ID, which names a chip's maker and model. */
#define FLASHIO_JEDEC_ID_SIZE 3
/** The most bytes of a unique ID, which tells one chip from all others. */
#define FLASHIO_MAX_UNIQUE_ID 16
/** The most sizes of erase unit that a chip can have here. */
#define FLASHIO_MAX_ERASE_TYPES 5

/** Bits of flashio_chip.features. */
enum flashio_feature {
    FLASHIO_HAS_SUSPEND = 1,     /**< flashio_suspend() and flashio_resume() work */
    FLASHIO_HAS_POWER_DOWN = 2,  /**< flashio_power_down() works */
    FLASHIO_HAS_RESET = 4,       /**< flashio_reset() works */
    FLASHIO_HAS_BLOCK_LOCKS = 8, /**< flashio_lock_set() and flashio_lock_get() work */
};

/** The chip's Replay Protected Monotonic Counters, as its SFDP describes them. Never grows. */
struct flashio_rpmc {
    uint8_t counters;              /**< 0 if the chip is not known to have any */
    uint8_t op1;                   /**< the opcode that sends a command, usually 9Bh */
    uint8_t op2;                   /**< the opcode that reads its status and reply, usually 96h */
    bool polls_status;             /**< busy shows in the status register's WIP bit, not in OP2 */
    uint32_t update_rate_s;        /**< the stated time between increments; only reported */
    uint32_t read_delay_us;        /**< the stated wait before polling after a read */
    uint32_t write_short_delay_us; /**< the same after a quick write */
    uint32_t write_long_delay_us;  /**< the same after a slow one; it lengthens the time-out */
    uint32_t max_hz;               /**< the clock limit of both opcodes */
};

/** A command that leaves the chip busy. Never grows. */
struct flashio_timed_command {
    uint32_t size;       /**< of the page or the erase unit, in bytes; a power of two */
    uint32_t typical_us; /**< how long it usually takes */
    uint32_t max_us;     /**< how long it may take */
    uint8_t opcode;      /**< its first byte */
};

/** A read command. An opcode of 0 means that the chip has none of that width. Never grows. */
struct flashio_read_command {
    uint8_t opcode;       /**< its first byte */
    uint8_t dummy_clocks; /**< between the address and the data */
};

/** A probed chip. The library fills it; callers only read it. */
struct flashio_chip {
    const struct flashio_bus *bus;           /**< NULL after flashio_parse_sfdp() */
    const struct flashio_part *part;         /**< NULL if the chip is known from SFDP alone */
    uint8_t jedec_id[FLASHIO_JEDEC_ID_SIZE]; /**< the maker and the model */
    uint8_t unique_id_size; /**< 0 if the part has no unique ID, or none that is known */
    uint8_t unique_id[FLASHIO_MAX_UNIQUE_ID]; /**< the first `unique_id_size` bytes count */
    uint8_t address_bytes;                    /**< 3 or 4 */
    uint8_t features;                         /**< bits of enum flashio_feature */
    uint8_t quad_enable_opcode;  /**< reads the register with the QE bit; 0 if there is no bit */
    uint8_t quad_enable_mask;    /**< the Quad Enable (QE) bit in that register */
    uint8_t quad_program_opcode; /**< programs on four lanes; 0 if none is known */
    uint8_t erase_types;         /**< how many entries of `erase` count */
    struct flashio_read_command read[3];  /**< on one, two and four lanes */
    uint32_t size;                        /**< in bytes; 0 if unknown */
    uint32_t reach;                       /**< how many of them can be addressed */
    uint32_t max_hz;                      /**< the clock limit for the array, on one or two lanes */
    uint32_t max_quad_hz;                 /**< the same on four lanes */
    struct flashio_timed_command program; /**< the page program command */
    struct flashio_timed_command erase[FLASHIO_MAX_ERASE_TYPES]; /**< smallest first */
    struct flashio_rpmc rpmc;                                    /**< its counters */
    bool rpmc_is_vouched;   /**< the counters are known only from the part "jesd260" */
    bool has_address_modes; /**< `address_bytes` is 3, but the chip's state may say otherwise */
    uint8_t reserved[30];   /**< room for later releases */
};

/**
 * Identifies the chip on `bus`, waking it from deep power-down if need be.
 *
 * It writes nothing, and waits up to five seconds for a running program or erase. `part` is NULL,
 * or a part (see flashio_part_find) that the caller vouches for: that settles a shared JEDEC ID,
 * and turns RPMC on for a chip whose SFDP does not announce it.
 *
 * The part "jesd260" is for any chip. One that announces no counters is then treated as if it
 * announced four, on 9Bh and 96h, unless its JEDEC ID is Atmel's. `chip->part` is never that part.
 *
 * @param[out] chip The description, which keeps a pointer to `bus`.
 * @param bus The bus that the chip is on.
 * @param part NULL, or the part that the caller vouches for.
 * @return FLASHIO_OK, also for a chip without SFDP or without counters. FLASHIO_E_NO_CHIP if
 *         nothing answers, and FLASHIO_E_WRONG_PART if the JEDEC ID rules out `part`. Otherwise the
 *         failure of the bus or the chip.
 */
enum flashio_result flashio_probe(struct flashio_chip *chip, const struct flashio_bus *bus,
                                  const struct flashio_part *part);

/**
 * Probes a chip's bus once more, vouching for the part that the first probe found.
 *
 * @param[out] again The new description.
 * @param chip The earlier description.
 * @return As flashio_probe().
 */
enum flashio_result flashio_probe_again(struct flashio_chip *again,
                                        const struct flashio_chip *chip);

/**
 * Describes a chip as a built-in part, and sends nothing. Use it to suspend a busy chip, which
 * cannot be probed.
 *
 * @param[out] chip The description. It has no unique ID.
 * @param bus The bus that the chip is on.
 * @param part A part from flashio_part_at() or flashio_part_find().
 * @return FLASHIO_OK, or FLASHIO_E_ARGUMENT if `bus` or `part` is NULL or the part is "jesd260".
 */
enum flashio_result flashio_assume(struct flashio_chip *chip, const struct flashio_bus *bus,
                                   const struct flashio_part *part);

/**
 * Describes a chip's counters without asking it, for firmware that has its own flash driver.
 *
 * Set `counters`, `op1` and `op2` from the datasheet, and `polls_status` if it says so; the other
 * members may be 0. The result serves for counters alone. The chip must be awake, idle and in
 * single-lane SPI mode whenever they are used.
 *
 * @param[out] chip The description, which keeps a pointer to `bus`.
 * @param bus The bus that the chip is on.
 * @param rpmc The counters. The function copies this.
 * @return FLASHIO_OK. FLASHIO_E_ARGUMENT if `bus` or `rpmc` is NULL, `counters` is not from 1 to
 *         16, or the opcodes are 0 or the same.
 */
enum flashio_result flashio_assume_rpmc(struct flashio_chip *chip, const struct flashio_bus *bus,
                                        const struct flashio_rpmc *rpmc);

/**
 * Describes a chip from a dump of its SFDP area. The result has no bus, and is only to be read.
 *
 * @param[out] chip The description.
 * @param dump The SFDP area, from its address 0.
 * @param size The bytes in `dump`.
 * @return FLASHIO_OK, or FLASHIO_E_BAD_SFDP if the tables are missing, malformed or cut short.
 */
enum flashio_result flashio_parse_sfdp(struct flashio_chip *chip, const uint8_t *dump, size_t size);

/**
 * Lists the built-in parts.
 *
 * @param index A position in the list, from 0.
 * @return The part, or NULL past the last.
 */
const struct flashio_part *flashio_part_at(size_t index);

/**
 * Finds a part by its name.
 *
 * @param name The name of a built-in part, or "jesd260". Letter case does not matter.
 * @return The part, or NULL if there is none of that name.
 */
const struct flashio_part *flashio_part_find(const char *name);

/**
 * Names a part.
 *
 * @param part A part from flashio_part_at() or flashio_part_find().
 * @return A constant such as "GD25LR128D".
 */
const char *flashio_part_name(const struct flashio_part *part);

/**
 * Gives a part's JEDEC ID. Several parts can share one.
 *
 * @param part A part from flashio_part_at() or flashio_part_find().
 * @return Three constant bytes, which are zeros for "jesd260".
 */
const uint8_t *flashio_part_jedec_id(const struct flashio_part *part);

FLASHIO_END_DECLS

#endif
