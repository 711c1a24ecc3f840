/**
 * @file
 * A simulated flash chip, with faults on demand, for testing firmware.
 *
 * It is modelled clock by clock and runs on a virtual clock, which moves only with transfers and
 * delays. One chip must not be used by two threads at once.
 */
#ifndef FLASHIO_SIM_H
#define FLASHIO_SIM_H

#include <flashio/bus.h>

FLASHIO_BEGIN_DECLS

struct flashsim;

/** How long the chip stays busy. */
enum flashsim_timing {
    FLASHSIM_TYPICAL, /**< the datasheet's typical times */
    FLASHSIM_WORST,   /**< the maximum times of the hottest grade */
    FLASHSIM_INSTANT, /**< never busy */
};

/** Where the datasheet is silent or parts differ. Firmware should be right either way. */
enum flashsim_quirk {
    FLASHSIM_POLLS_STATUS = 1,       /**< RPMC shows busy in WIP, not in OP2 */
    FLASHSIM_COUNTER_WRAPS = 2,      /**< FFFFFFFFh goes on to 0, instead of a fatal error */
    FLASHSIM_RESET_KEEPS_KEY = 4,    /**< 66h and 99h leave the HMAC keys alone */
    FLASHSIM_FAILURE_CLEARS_KEY = 8, /**< a failed Update HMAC Key clears the old key */
    FLASHSIM_STALE_DATA = 16,        /**< the last reply, not FFh, follows any other OP2 status */
    FLASHSIM_NO_RPMC_TABLE = 32,     /**< the SFDP does not announce the counters */
};

/** How a chip is made and wired. Zero gives each member's default. */
struct flashsim_config {
    size_t struct_size; /**< sizeof(struct flashsim_config) */
    const char *path;   /**< keep the chip in this file, made on first use; default: in memory */

    /* Fixed when the chip is made. */
    const char *part;         /**< default GD25LR128D */
    const uint8_t *unique_id; /**< 16 bytes; default random */
    uint32_t quirks;          /**< enum flashsim_quirk bits */
    uint32_t first_value;     /**< of a counter that gets its first key */
    uint8_t op1;              /**< default 9Bh */
    uint8_t op2;              /**< default 96h */

    /* Chosen each time. */
    uint8_t lanes; /**< of flashsim_bus: 1, 2 or 4; default 4 */
    uint32_t hz;   /**< of flashsim_bus, which also keeps to each operation's limit; 133 MHz */
    enum flashsim_timing timing; /**< default #FLASHSIM_TYPICAL */

    /* Another maker's chip, fixed when it is made: `part` lends its commands, times and counters.
     * An RPMC table in `sfdp` sets their opcodes and busy polling. Above 16 MiB the chip also has
     * the 4-byte opcodes, a 4-byte mode and banks, in the registers that its maker uses. */
    const uint8_t *jedec_id; /**< 3 bytes */
    const uint8_t *sfdp;     /**< up to 512 bytes */
    size_t sfdp_size;        /**< the bytes in `sfdp` */
    uint32_t size;           /**< a power of two, at least 64 KiB; default: what `sfdp` says */
};

/**
 * Makes or opens a chip.
 *
 * A file is locked while open, and is up to date after each transfer even if the process is
 * killed. The chip in it stays powered between processes, and finishes what it was doing.
 *
 * @param[out] sim The chip, or NULL after a failure. Close it with flashsim_close().
 * @param config How the chip is made and wired.
 * @param[out] message The particulars of a failure. It may be NULL.
 * @return FLASHIO_OK, or the failure to use `config` or its file, which `message` explains.
 */
enum flashio_result flashsim_open(struct flashsim **sim, const struct flashsim_config *config,
                                  struct flashio_message *message);

/**
 * Closes a chip.
 *
 * @param sim The chip, or NULL.
 */
void flashsim_close(struct flashsim *sim);

/**
 * Gives the chip's own bus, whose delays cost no real time.
 *
 * @param sim The simulated chip.
 * @return The bus, which lives as long as the chip.
 */
const struct flashio_bus *flashsim_bus(struct flashsim *sim);

/** A stretch of a transfer, in which the host either sends or receives. Never grows. */
struct flashsim_phase {
    uint8_t lanes;      /**< 1, 2 or 4 */
    const uint8_t *out; /**< what the host sends, or NULL */
    uint8_t *in;        /**< room for what it receives, or NULL; never both */
    size_t length;      /**< in bytes */
};

/**
 * Runs one transfer, from chip select low to high, for a driver that does not use flashio.
 *
 * Lines that nobody drives read 1. A command that is clocked above its limit is ignored.
 *
 * @param sim The simulated chip.
 * @param phases The stretches of the transfer, in order.
 * @param count How many there are.
 * @param hz The clock's frequency.
 * @return FLASHIO_OK, whatever the chip made of it. FLASHIO_E_ARGUMENT if `count` or `hz` is 0, or
 *         a phase is malformed.
 */
enum flashio_result flashsim_transfer(struct flashsim *sim, const struct flashsim_phase *phases,
                                      size_t count, uint32_t hz);

/**
 * Lets virtual time pass.
 *
 * @param sim The simulated chip.
 * @param nanoseconds How much.
 */
void flashsim_advance(struct flashsim *sim, uint64_t nanoseconds);

/** What has happened since flashsim_open. Later releases may append members. */
struct flashsim_stats {
    uint64_t now_ns;           /**< the virtual clock */
    uint64_t transfers;        /**< how many there were, and so the number of the next one */
    uint64_t op1_frames;       /**< RPMC commands */
    uint64_t root_key_frames;  /**< those of them that were Write Root Key */
    uint64_t programs;         /**< program commands */
    uint64_t erases;           /**< erase commands */
    uint64_t status_writes;    /**< writes of a status register */
    uint64_t clock_violations; /**< commands that were clocked above their limit */
    uint8_t last_opcode;       /**< the first byte of the last transfer */
    uint8_t last_lanes;        /**< of its last phase */
    size_t last_sent;          /**< bytes, the opcode included */
    size_t last_received;      /**< bytes that the host read in it */
};

/**
 * Gives the running figures.
 *
 * @param sim The simulated chip.
 * @return The figures, which stay up to date and live as long as the chip.
 */
const struct flashsim_stats *flashsim_stats(const struct flashsim *sim);

/**
 * Looks at a counter's true value, which needs no key and which no fault can alter.
 *
 * @param sim The simulated chip.
 * @param counter The counter's number, from 0.
 * @return The value, or 0 if there is no such counter.
 */
uint32_t flashsim_counter(const struct flashsim *sim, unsigned counter);

/** What flashsim_inject() can do to one transfer. */
enum flashsim_fault_kind {
    FLASHSIM_POWER_LOSS,   /**< just before the transfer; off until flashsim_power_cycle */
    FLASHSIM_DROP,         /**< the chip misses the transfer, and the host reads FFh */
    FLASHSIM_FLIP_SENT,    /**< bit `argument` of what the host sends, counted from the first */
    FLASHSIM_FLIP_REPLY,   /**< bit `argument` of what it receives */
    FLASHSIM_REPLAY_SENT,  /**< the chip gets what was sent in transfer `argument` instead */
    FLASHSIM_REPLAY_REPLY, /**< the host gets the reply of transfer `argument` instead */
};

/**
 * Schedules a fault for the transfer of that number. Up to 8 may be pending.
 *
 * A replay must be scheduled before the transfer that it records, of which it keeps 512 bytes.
 * Power loss tears a running program or erase, and leaves an RPMC write done or not done.
 *
 * @param sim The simulated chip.
 * @param kind The fault.
 * @param transfer The transfer's number, as flashsim_stats.transfers counts.
 * @param argument A bit or an earlier transfer, for the kinds that take one.
 * @return FLASHIO_OK. FLASHIO_E_ARGUMENT if the kind is unknown, either transfer is past, a replay
 *         would come before its recording, or 8 faults are pending.
 */
enum flashio_result flashsim_inject(struct flashsim *sim, enum flashsim_fault_kind kind,
                                    uint64_t transfer, uint64_t argument);

/** Lasting conditions, for flashsim_set. */
enum flashsim_condition {
    FLASHSIM_WP_LOW = 1,     /**< the WP# pin is held low */
    FLASHSIM_STUCK_BUSY = 2, /**< nothing that makes the chip busy ever ends */
    FLASHSIM_REPLAYER = 4,   /**< an attacker answers Request Counter with the last true reply */
};

/**
 * Turns conditions on or off.
 *
 * @param sim The simulated chip.
 * @param conditions Bits of enum flashsim_condition. The others stay as they are.
 * @param on Whether these now hold.
 */
void flashsim_set(struct flashsim *sim, unsigned conditions, bool on);

/** The ways in which a fake chip may cut corners. A good test of a chip finds each. */
enum flashsim_counterfeit {
    FLASHSIM_GENUINE,           /**< no flaw */
    FLASHSIM_CLAIMS_KEYS,       /**< a blank counter says that it took an HMAC key */
    FLASHSIM_TRUSTS_ROOT_KEYS,  /**< only half of Write Root Key's signature is checked */
    FLASHSIM_DROPS_ROOT_KEYS,   /**< Write Root Key says success, and stores nothing */
    FLASHSIM_SIGNS_WRONGLY,     /**< replies are signed with the root key */
    FLASHSIM_REPEATS_REPLY,     /**< every request gets the reply to the first */
    FLASHSIM_LOCKS_TEMPORARY,   /**< the temporary key is as permanent as any other */
    FLASHSIM_NEEDS_NO_HMAC_KEY, /**< until an HMAC key is set, any frame passes */
    FLASHSIM_TRUSTS_UPDATES,    /**< only half of Update HMAC Key's signature is checked */
    FLASHSIM_TRUSTS_REQUESTS,   /**< only half of Request Counter's signature is checked */
    FLASHSIM_IGNORES_SIZE,      /**< bytes after the end of a frame are ignored */
    FLASHSIM_MASKS_COMMAND,     /**< only the two low bits of the command type count */
    FLASHSIM_MASKS_COUNTER,     /**< only the two low bits of the counter address count */
    FLASHSIM_SHARES_HMAC_KEY,   /**< all counters have one HMAC key register */
    FLASHSIM_DROPS_INCREMENTS,  /**< an increment says success, and adds nothing */
    FLASHSIM_SHARES_VALUE,      /**< an increment raises every counter that has a key */
    FLASHSIM_TRUSTS_INCREMENTS, /**< only half of Increment Counter's signature is checked */
    FLASHSIM_IGNORES_VALUE,     /**< an increment is obeyed whatever value it names */
    FLASHSIM_FORGETS_VALUE,     /**< a counter starts anew when its HMAC key changes */
    FLASHSIM_GARBLES_REPLIES,   /**< one reply in a hundred has a wrong bit */
};

/**
 * Makes the chip a counterfeit, or genuine again. This is not kept in the chip's file.
 *
 * @param sim The chip.
 * @param kind Its one flaw, from now until it is closed.
 */
void flashsim_set_counterfeit(struct flashsim *sim, enum flashsim_counterfeit kind);

/**
 * Leaves a chip above 16 MiB in an addressing mode, as an earlier user might.
 *
 * The mode lasts until it is changed, or the chip is reset or switched off.
 *
 * @param sim The simulated chip.
 * @param address_bytes How many address bytes the chip now takes: 3 or 4.
 * @param bank Which 16 MiB three address bytes reach, from 0.
 * @return FLASHIO_OK, or FLASHIO_E_ARGUMENT if the chip has no such mode or bank.
 */
enum flashio_result flashsim_set_addressing(struct flashsim *sim, unsigned address_bytes,
                                            unsigned bank);

/**
 * Cuts the power, if it is on, and restores it.
 *
 * @param sim The simulated chip.
 */
void flashsim_power_cycle(struct flashsim *sim);

/**
 * Serves the serprog protocol to one client, in real time. A command that stalls for a second is
 * dropped.
 *
 * @param sim The simulated chip.
 * @param fd The connection to the client.
 * @param stop_fd Serving ends when this becomes readable; -1 for none.
 * @return FLASHIO_OK when the client has hung up, or on `stop_fd`. FLASHIO_E_BUS if memory ran out.
 */
enum flashio_result flashsim_serve(struct flashsim *sim, int fd, int stop_fd);

FLASHIO_END_DECLS

#endif
