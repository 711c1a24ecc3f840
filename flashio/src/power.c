#include "internal.h"

#include <flashio/array.h>
#include <flashio/power.h>
#include <flashio/status.h>

/* The longest of the built-in parts' figures. */
#define POWER_DOWN_US 20U
#define SUSPEND_US 20U
#define RESUME_TO_SUSPEND_US 100U
#define RESET_US 12000U

/* The most that SFDP can state for suspending or waking. */
#define SFDP_LATENCY_US 2048U

#define SUSPENDED (FLASHIO_SR_SUS1 | FLASHIO_SR_SUS2)

static enum flashio_result send_and_wait(const struct flashio_bus *bus, uint8_t opcode,
                                         uint32_t microseconds)
{
    TRY(fio_command(bus, opcode));
    bus->delay_us(bus->context, microseconds);
    return FLASHIO_OK;
}

static enum flashio_result require(const struct flashio_chip *chip, enum flashio_feature feature)
{
    return (chip->features & feature) ? FLASHIO_OK : FLASHIO_E_UNSUPPORTED;
}

enum flashio_result flashio_suspend(const struct flashio_chip *chip)
{
    uint8_t status = 0;
    TRY(require(chip, FLASHIO_HAS_SUSPEND));
    TRY(fio_command(chip->bus, OP_SUSPEND));
    enum flashio_result result = fio_wait(chip->bus, SUSPEND_US, SFDP_LATENCY_US, &status);
    /* A chip erase or a status write cannot be suspended. */
    return result == FLASHIO_E_TIMEOUT ? FLASHIO_E_BUSY : result;
}

enum flashio_result flashio_resume(const struct flashio_chip *chip)
{
    uint32_t status = 0;
    TRY(require(chip, FLASHIO_HAS_SUSPEND));
    TRY(send_and_wait(chip->bus, OP_RESUME, chip->part ? RESUME_TO_SUSPEND_US : SFDP_LATENCY_US));
    TRY(flashio_status_read(chip, &status));
    return (status & SUSPENDED) ? FLASHIO_E_IGNORED : FLASHIO_OK;
}

enum flashio_result flashio_power_down(const struct flashio_chip *chip)
{
    uint8_t id[FLASHIO_JEDEC_ID_SIZE];
    TRY(require(chip, FLASHIO_HAS_POWER_DOWN));
    TRY(flashio_wait(chip, IDLE_LIMIT_US));
    TRY(send_and_wait(chip->bus, OP_POWER_DOWN, POWER_DOWN_US));
    TRY(fio_query(chip->bus, OP_JEDEC_ID, id, sizeof id));
    return memcmp(id, chip->jedec_id, sizeof id) == 0 ? FLASHIO_E_IGNORED : FLASHIO_OK;
}

enum flashio_result flashio_wake(const struct flashio_bus *bus)
{
    uint8_t status = 0;
    TRY(fio_command(bus, OP_WAKE));
    return fio_wait(bus, WAKE_US, SFDP_LATENCY_US, &status);
}

enum flashio_result flashio_reset(const struct flashio_chip *chip, bool force)
{
    uint32_t status = 0;
    TRY(require(chip, FLASHIO_HAS_RESET));
    TRY(flashio_status_read(chip, &status));
    if (!force && (status & (FLASHIO_SR_WIP | SUSPENDED)))
        return FLASHIO_E_BUSY;
    TRY(fio_command(chip->bus, OP_RESET_ENABLE));
    TRY(send_and_wait(chip->bus, OP_RESET, RESET_US));
    return flashio_wait(chip, IDLE_LIMIT_US);
}

/* Sends `opcode`, then FFh up to `bytes` in all. */
static enum flashio_result send_on_lanes(const struct flashio_bus *bus, uint8_t lanes,
                                         uint8_t opcode, unsigned bytes)
{
    struct flashio_op op = {.opcode = opcode,
                            .command_lanes = lanes,
                            .dummy_clocks = (uint8_t)((bytes - 1) * 8 / lanes),
                            .max_hz = SAFE_HZ};
    return flashio_transfer(bus, &op);
}

/* All ones end continuous reading after 8 clocks on four lanes, or 16 on two; the shorter goes
 * first, so that the chip never starts to drive the lines. As a QPI command, FFh ends QPI. */
enum flashio_result flashio_recover(const struct flashio_bus *bus)
{
    if (bus && bus->write_lanes >= 4) {
        TRY(send_on_lanes(bus, 4, OP_LEAVE_MODE, 4));
        TRY(send_on_lanes(bus, 4, OP_WAKE, 1));
        bus->delay_us(bus->context, WAKE_US);
        TRY(send_on_lanes(bus, 4, OP_LEAVE_MODE, 1));
    }
    TRY(send_on_lanes(bus, 1, OP_LEAVE_MODE, 1));
    return send_on_lanes(bus, 1, OP_LEAVE_MODE, 2);
}
