/* What the datasheet leaves open. The library copes with every answer, so none fails a check. */
#include "selftest_rig.h"

#include <flashio/power.h>
#include <flashio/status.h>

#define READ_STATUS_REGISTER 0x05
#define ROUND_TRIPS 8U

/* Far more than the 5.5 ms that the datasheet allows Write Root Key. */
#define BUSY_LIMIT_US 1000000U

/* Three address bytes reach no further, so a larger chip may have a mode or a bank to lose. */
#define PLAIN_CHIP_SIZE (16UL * 1024 * 1024)

#define PROTECTION_BITS (FLASHIO_SR_BP | FLASHIO_SR_SRP0 | FLASHIO_SR_SRP1 | FLASHIO_SR_CMP)

static enum rpmc_seen seen(bool is_so)
{
    return is_so ? RPMC_SEEN_YES : RPMC_SEEN_NO;
}

static struct flashio_op read_of(const struct flashio_chip *chip, uint8_t opcode, uint8_t *data,
                                 size_t length)
{
    return (struct flashio_op){.opcode = opcode,
                               .dummy_clocks = opcode == READ_STATUS_REGISTER ? 0 : 8,
                               .max_hz = chip->rpmc.max_hz,
                               .in = data,
                               .length = length};
}

static bool is_all(const uint8_t *bytes, size_t size, uint8_t value)
{
    for (size_t i = 0; i < size; i++)
        if (bytes[i] != value)
            return false;
    return true;
}

static enum rpmc_busy_bytes classify(const uint8_t *reply, const uint8_t *last_reply)
{
    const size_t size = RPMC_REPLY_SIZE - 1;
    if (is_all(reply + 1, size, 0xff))
        return RPMC_BUSY_ONES;
    if (is_all(reply + 1, size, 0))
        return RPMC_BUSY_ZEROS;
    if (is_all(reply + 1, size, reply[0]))
        return RPMC_BUSY_STATUS;
    return memcmp(reply + 1, last_reply + 1, size) == 0 ? RPMC_BUSY_LAST_REPLY : RPMC_BUSY_OTHER;
}

/* The chip may finish between two reads. So a sign that is missing counts only if the other sign
 * was still there afterwards. */
static void note_busy(struct rig *rig, uint8_t wip_before, const uint8_t *reply, uint8_t wip_after)
{
    struct rpmc_selftest *report = rig->report;
    bool in_op2 = reply[0] & RPMC_STATUS_BUSY;
    if (in_op2 || (wip_before & FLASHIO_SR_WIP))
        report->busy_shows_in_wip = seen(wip_before & FLASHIO_SR_WIP);
    if (in_op2 || (wip_after & FLASHIO_SR_WIP)) {
        report->busy_shows_in_op2 = seen(in_op2);
        report->busy_bytes = classify(reply, rig->reply);
    }
}

static enum rpmc_result await_idle(const struct flashio_chip *chip, uint8_t opcode)
{
    uint8_t status = 0;
    const struct flashio_op poll = read_of(chip, opcode, &status, 1);
    return rpmc_from_flashio(flashio_poll(chip->bus, &poll, 0, BUSY_LIMIT_US));
}

/* On a bus that queues, the frame and the three reads go out together. */
enum rpmc_result rpmci_watch_exchange(struct rig *rig)
{
    const struct flashio_chip *chip = rig->chip;
    uint8_t reply[RPMC_REPLY_SIZE];
    uint8_t wip_before = 0;
    uint8_t wip_after = 0;
    struct flashio_op steps[] = {{.opcode = chip->rpmc.op1,
                                  .secret = rig->frame.bytes[1] == RPMC_WRITE_ROOT_KEY,
                                  .max_hz = chip->rpmc.max_hz,
                                  .out = rig->frame.bytes + 1,
                                  .length = rig->frame.size - 1},
                                 read_of(chip, READ_STATUS_REGISTER, &wip_before, 1),
                                 read_of(chip, chip->rpmc.op2, reply, sizeof reply),
                                 read_of(chip, READ_STATUS_REGISTER, &wip_after, 1)};
    const size_t count = sizeof steps / sizeof steps[0];
    uint32_t start_us = rpmci_now_us(rig);
    for (size_t i = 0; i < count; i++) {
        steps[i].more = chip->bus->queues && i + 1 < count;
        TRY(rpmc_from_flashio(flashio_transfer(chip->bus, &steps[i])));
    }
    note_busy(rig, wip_before, reply, wip_after);
    if (!chip->rpmc.polls_status)
        TRY(await_idle(chip, chip->rpmc.op2));
    TRY(await_idle(chip, READ_STATUS_REGISTER));
    rpmci_note_time(rig, &rig->report->timings[rig->frame.bytes[1]], start_us);
    return rpmc_receive(chip, rig->reply, sizeof rig->reply);
}

static enum rpmc_result note_lost_key(struct rig *rig, enum rpmc_seen *is_lost)
{
    bool is_answered = false;
    TRY(rpmci_ask(rig, &rig->first.target, &is_answered));
    *is_lost = seen(!is_answered);
    return RPMC_OK;
}

/* A reset also drops other counters' HMAC keys, volatile protection, and an addressing mode. */
static bool reset_is_harmless(const struct rig *rig)
{
    const struct flashio_chip *chip = rig->chip;
    uint32_t status = 0;
    return !rig->has_permanent_key && (chip->features & FLASHIO_HAS_RESET) &&
           !(chip->features & FLASHIO_HAS_BLOCK_LOCKS) && chip->size <= PLAIN_CHIP_SIZE &&
           !chip->has_address_modes && flashio_status_read(chip, &status) == FLASHIO_OK &&
           !(status & PROTECTION_BITS);
}

static enum rpmc_result observe_reset(struct rig *rig)
{
    if (!reset_is_harmless(rig))
        return RPMC_OK;
    TRY(rpmci_set_key(rig, &rig->first));
    enum flashio_result result = flashio_reset(rig->chip, false);
    if (result == FLASHIO_E_UNSUPPORTED || result == FLASHIO_E_BUSY)
        return RPMC_OK; /* the bus passes on no reset, or an erase is suspended */
    TRY(rpmc_from_flashio(result));
    return note_lost_key(rig, &rig->report->reset_clears_key);
}

enum rpmc_result rpmci_observe_hmac_keys(struct rig *rig)
{
    TRY(rpmci_set_key(rig, &rig->first));
    rig->frame.bytes[rig->frame.size - 1] ^= 1;
    TRY(rpmci_exchange(rig));
    TRY(note_lost_key(rig, &rig->report->failed_update_clears_key));

    TRY(rpmci_set_key(rig, &rig->first));
    TRY(rpmci_set_key(rig, &rig->second));
    TRY(note_lost_key(rig, &rig->report->other_counter_clears_key));
    return observe_reset(rig);
}

enum rpmc_result rpmci_time_round_trip(struct rig *rig)
{
    uint8_t status = 0;
    const struct flashio_op op = read_of(rig->chip, READ_STATUS_REGISTER, &status, 1);
    for (unsigned i = 0; i < ROUND_TRIPS; i++) {
        uint32_t start_us = rpmci_now_us(rig);
        TRY(rpmc_from_flashio(flashio_transfer(rig->chip->bus, &op)));
        rpmci_note_time(rig, &rig->report->round_trip, start_us);
    }
    return RPMC_OK;
}
