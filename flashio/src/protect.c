#include "internal.h"

#include <flashio/array.h>
#include <flashio/protect.h>

#define BP3_FROM_BOTTOM 0x20U
#define BP4_BY_SECTOR 0x40U
#define SECTOR (4U * KIB)
#define BLOCK (64U * KIB)

static uint32_t setting_bits(unsigned setting)
{
    return (setting % 32U) << 2 | (setting >= 32 ? FLASHIO_SR_CMP : 0);
}

static uint32_t selected_length(const struct flashio_chip *chip, uint32_t status)
{
    uint32_t level = status >> 2 & 7U;
    if (level == 0)
        return 0;
    if (level >= chip->part->protect_all_from)
        return chip->size;
    if (status & BP4_BY_SECTOR)
        return (uint32_t)fio_min(SECTOR << (level - 1), 32U * KIB);
    return (uint32_t)fio_min(chip->part->protect_kib * KIB << (level - 1), chip->size);
}

static struct flashio_range decode(const struct flashio_chip *chip, uint32_t status)
{
    uint32_t length = selected_length(chip, status);
    bool from_bottom = (status & BP3_FROM_BOTTOM) != 0;
    if (status & FLASHIO_SR_CMP) {
        length = chip->size - length;
        from_bottom = !from_bottom;
    }
    return (struct flashio_range){from_bottom || !length ? 0 : chip->size - length, length};
}

static bool contains(struct flashio_range outer, struct flashio_range inner)
{
    return inner.length == 0 ||
           (inner.start >= outer.start && inner.start + inner.length <= outer.start + outer.length);
}

/* The bits count from the chip's ends, which an operating system's partition need not share. */
static bool can_decode(const struct flashio_chip *chip)
{
    return chip->part && !fio_os_array(chip);
}

static enum flashio_result check(const struct flashio_chip *chip, struct flashio_range range)
{
    return can_decode(chip) ? flashio_check_range(chip, range.start, range.length)
                            : FLASHIO_E_UNSUPPORTED;
}

enum flashio_result flashio_protect_decode(const struct flashio_chip *chip, uint32_t status,
                                           struct flashio_range *range)
{
    if (!can_decode(chip))
        return FLASHIO_E_UNSUPPORTED;
    *range = decode(chip, status);
    return FLASHIO_OK;
}

static bool comes_before(struct flashio_range a, struct flashio_range b)
{
    return a.length != b.length ? a.length < b.length : a.start < b.start;
}

enum flashio_result flashio_protect_list(const struct flashio_chip *chip,
                                         struct flashio_range ranges[FLASHIO_PROTECT_SETTINGS],
                                         size_t *count)
{
    *count = 0;
    for (unsigned setting = 0; setting < FLASHIO_PROTECT_SETTINGS; setting++) {
        struct flashio_range range;
        size_t at = 0;
        TRY(flashio_protect_decode(chip, setting_bits(setting), &range));
        while (at < *count && comes_before(ranges[at], range))
            at++;
        if (at < *count && !comes_before(range, ranges[at]))
            continue;
        memmove(&ranges[at + 1], &ranges[at], (*count - at) * sizeof range);
        ranges[at] = range;
        ++*count;
    }
    return FLASHIO_OK;
}

enum flashio_result flashio_protect_nearest(const struct flashio_chip *chip,
                                            struct flashio_range wanted,
                                            struct flashio_range *inside,
                                            struct flashio_range *around)
{
    TRY(check(chip, wanted));
    *inside = (struct flashio_range){0, 0};
    *around = (struct flashio_range){0, chip->size};
    for (unsigned setting = 0; setting < FLASHIO_PROTECT_SETTINGS; setting++) {
        struct flashio_range range = decode(chip, setting_bits(setting));
        if (contains(wanted, range) && range.length > inside->length)
            *inside = range;
        if (contains(range, wanted) && range.length < around->length)
            *around = range;
    }
    return FLASHIO_OK;
}

static uint32_t scheme_bit(const struct flashio_chip *chip)
{
    return (chip->features & FLASHIO_HAS_BLOCK_LOCKS) ? FLASHIO_SR_WPS : 0;
}

enum flashio_result flashio_protect_set(const struct flashio_chip *chip, struct flashio_range range,
                                        unsigned flags)
{
    TRY(check(chip, range));
    for (unsigned setting = 0; setting < FLASHIO_PROTECT_SETTINGS; setting++) {
        struct flashio_range found = decode(chip, setting_bits(setting));
        if (found.length == range.length && contains(found, range))
            return flashio_status_update(chip, FLASHIO_SR_BP | FLASHIO_SR_CMP | scheme_bit(chip),
                                         setting_bits(setting), flags);
    }
    return FLASHIO_E_RANGE;
}

struct flashio_range flashio_lock_unit(const struct flashio_chip *chip, uint32_t address)
{
    uint32_t size = address < BLOCK || address >= chip->size - BLOCK ? SECTOR : BLOCK;
    return (struct flashio_range){address - address % size, size};
}

static uint32_t next_unit(const struct flashio_chip *chip, uint32_t address)
{
    struct flashio_range unit = flashio_lock_unit(chip, address);
    return unit.start + unit.length;
}

enum flashio_result flashio_protect_test(const struct flashio_chip *chip,
                                         struct flashio_range range, bool *is_protected)
{
    uint32_t status = 0;
    uint32_t end = range.start + range.length;
    const struct flashio_os_array *array = fio_os_array(chip);
    if (array) {
        TRY(flashio_check_range(chip, range.start, range.length));
        return array->test_protection(array->context, range.start, range.length, is_protected);
    }
    TRY(check(chip, range));
    TRY(flashio_status_read(chip, &status));
    if (!(status & scheme_bit(chip))) {
        struct flashio_range fenced = decode(chip, status);
        *is_protected =
            range.length && range.start < fenced.start + fenced.length && fenced.start < end;
        return FLASHIO_OK;
    }
    *is_protected = false;
    for (uint32_t at = range.start; at < end && !*is_protected; at = next_unit(chip, at))
        TRY(flashio_lock_get(chip, at, is_protected));
    return FLASHIO_OK;
}

enum flashio_result flashio_lock_get(const struct flashio_chip *chip, uint32_t address,
                                     bool *locked)
{
    uint8_t lock = 0;
    struct flashio_op op = {.opcode = OP_READ_LOCK,
                            .address_bytes = 3,
                            .address = address,
                            .max_hz = SAFE_HZ,
                            .in = &lock,
                            .length = 1};
    if (!scheme_bit(chip))
        return FLASHIO_E_UNSUPPORTED;
    TRY(flashio_check_range(chip, address, 1));
    TRY(flashio_wait(chip, IDLE_LIMIT_US)); /* a busy chip would seem to be locked */
    TRY(flashio_transfer(chip->bus, &op));
    *locked = lock & 1U;
    return FLASHIO_OK;
}

/* The datasheet does not say whether these commands need WEL, so it is set and cleared. */
static enum flashio_result set_one_lock(const struct flashio_chip *chip, uint32_t address,
                                        bool locked)
{
    bool now_locked = false;
    struct flashio_op op = {.opcode = locked ? OP_LOCK : OP_UNLOCK,
                            .address_bytes = 3,
                            .address = address,
                            .max_hz = SAFE_HZ};
    TRY(fio_start_write(chip->bus, &op));
    TRY(fio_command(chip->bus, OP_WRITE_DISABLE));
    TRY(flashio_lock_get(chip, address, &now_locked));
    return now_locked == locked ? FLASHIO_OK : FLASHIO_E_IGNORED;
}

enum flashio_result flashio_lock_set(const struct flashio_chip *chip, struct flashio_range range,
                                     bool locked)
{
    uint32_t status = 0;
    uint32_t end = range.start + range.length;
    if (!scheme_bit(chip))
        return FLASHIO_E_UNSUPPORTED;
    TRY(check(chip, range));
    if (flashio_lock_unit(chip, range.start).start != range.start ||
        flashio_lock_unit(chip, end).start != end)
        return FLASHIO_E_RANGE;
    TRY(fio_await_writable(chip, &status));
    for (uint32_t at = range.start; at < end; at = next_unit(chip, at))
        TRY(set_one_lock(chip, at, locked));
    return FLASHIO_OK;
}
