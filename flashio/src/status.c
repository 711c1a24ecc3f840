#include "internal.h"

#include <flashio/status.h>

#define LOCK_BITS (FLASHIO_SR_LB1 | FLASHIO_SR_LB2 | FLASHIO_SR_LB3)
#define PERMANENT_BITS (LOCK_BITS | FLASHIO_SR_SRP1)
#define TYPICAL_WRITE_US 2000U

unsigned flashio_status_count(const struct flashio_chip *chip)
{
    return chip->part ? chip->part->status_registers : 1;
}

enum flashio_result flashio_status_read(const struct flashio_chip *chip, uint32_t *status)
{
    static const uint8_t opcodes[] = {OP_READ_STATUS1, OP_READ_STATUS2, OP_READ_STATUS3};
    uint8_t bytes[sizeof opcodes] = {0};
    unsigned count = flashio_status_count(chip);
    *status = 0;
    for (unsigned i = 0; i < sizeof opcodes && i < count; i++)
        TRY(i + 1 < count ? fio_query_ahead(chip->bus, opcodes[i], &bytes[i], 1)
                          : fio_query(chip->bus, opcodes[i], &bytes[i], 1));
    *status = bytes[0] | (uint32_t)bytes[1] << 8 | (uint32_t)bytes[2] << 16;
    return FLASHIO_OK;
}

enum flashio_result fio_await_writable(const struct flashio_chip *chip, uint32_t *status)
{
    uint8_t first = 0;
    *status = 0;
    if (fio_os_array(chip)) /* its driver waits, and never suspends */
        return FLASHIO_OK;
    TRY(fio_wait(chip->bus, 0, IDLE_LIMIT_US, &first));
    TRY(flashio_status_read(chip, status));
    return (*status & (FLASHIO_SR_SUS1 | FLASHIO_SR_SUS2)) ? FLASHIO_E_BUSY : FLASHIO_OK;
}

static enum flashio_result write_registers(const struct flashio_chip *chip, uint8_t opcode,
                                           uint32_t value, size_t count, unsigned flags)
{
    const uint8_t bytes[] = {(uint8_t)value, (uint8_t)(value >> 8)};
    struct flashio_op op = {.opcode = opcode, .max_hz = SAFE_HZ, .out = bytes, .length = count};
    uint32_t max_us = chip->part->status_write_max_ms * 1000U;
    if (flags & FLASHIO_VOLATILE) {
        uint8_t status = 0;
        TRY(fio_command(chip->bus, OP_VOLATILE_ENABLE));
        TRY(flashio_transfer(chip->bus, &op));
        return fio_wait(chip->bus, 0, max_us, &status);
    }
    TRY(fio_start_write(chip->bus, &op));
    return fio_finish_write(chip->bus, TYPICAL_WRITE_US, max_us);
}

/* A register that holds a bit which locks the others is written after them. */
static enum flashio_result write_status(const struct flashio_chip *chip, uint32_t mask,
                                        uint32_t value, unsigned flags)
{
    bool second_is_last = (value & FLASHIO_SR_SRP1) != 0;
    if (mask & 0xff0000U)
        TRY(write_registers(chip, OP_WRITE_STATUS3, value >> 16, 1, flags));
    if (chip->part->flags & PART_PAIRED_STATUS) /* one byte alone would clear CMP and QE */
        return mask & 0xffffU ? write_registers(chip, OP_WRITE_STATUS1, value, 2, flags)
                              : FLASHIO_OK;
    if ((mask & 0xff00U) && !second_is_last)
        TRY(write_registers(chip, OP_WRITE_STATUS2, value >> 8, 1, flags));
    if (mask & 0xffU)
        TRY(write_registers(chip, OP_WRITE_STATUS1, value, 1, flags));
    if ((mask & 0xff00U) && second_is_last)
        TRY(write_registers(chip, OP_WRITE_STATUS2, value >> 8, 1, flags));
    return FLASHIO_OK;
}

/* What is read here is written back, so one bad read must not get through. */
static enum flashio_result read_twice(const struct flashio_chip *chip, uint32_t *status)
{
    uint32_t again = 0;
    TRY(fio_await_writable(chip, status));
    TRY(flashio_status_read(chip, &again));
    return *status == again ? FLASHIO_OK : FLASHIO_E_BUS;
}

enum flashio_result flashio_status_update(const struct flashio_chip *chip, uint32_t mask,
                                          uint32_t bits, unsigned flags)
{
    uint32_t old = 0;
    uint32_t after = 0;
    if (!chip->part)
        return FLASHIO_E_UNSUPPORTED;
    TRY(read_twice(chip, &old));
    uint32_t writable = chip->part->writable_status;
    uint32_t wanted = (old & ~mask) | (bits & mask);
    if (((old ^ wanted) & ~writable) || (old & ~wanted & LOCK_BITS))
        return FLASHIO_E_UNSUPPORTED;
    if ((wanted & ~old & PERMANENT_BITS) && !(flags & FLASHIO_PERMANENT))
        return FLASHIO_E_PERMANENT;

    /* A 0 leaves a permanent bit as it is, so only those asked for are ever sent as 1. */
    uint32_t sent = wanted & ~(PERMANENT_BITS & old) & (writable | FLASHIO_SR_QE);
    enum flashio_result result = write_status(chip, mask & writable, sent, flags);
    if (result != FLASHIO_OK && result != FLASHIO_E_IGNORED)
        return result;
    TRY(flashio_status_read(chip, &after));
    /* Reads show the volatile copy, so the right value does not prove that it was stored. */
    if (result == FLASHIO_OK && ((after ^ wanted) & writable) == 0)
        return FLASHIO_OK;
    return (old & (FLASHIO_SR_SRP0 | FLASHIO_SR_SRP1)) ? FLASHIO_E_PROTECTED : FLASHIO_E_IGNORED;
}
