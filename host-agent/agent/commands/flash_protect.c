/* flash protect */
#include "agent/device/agent.h"

#include <flashio/array.h>
#include <flashio/protect.h>

#include <string.h>

static TEXT_OPTION(range_option, "range", "START,LENGTH", "protect exactly this; 0,0 for nothing");
static FLAG_OPTION(individual_option, "individual",
                   "use the individual locks, which all close again at power-on");
static FLAG_OPTION(list_ranges_option, "list", "list the ranges that can be protected");
static FLAG_OPTION(volatile_option, "volatile", "keep the change only until the next power cycle");

static struct result parse_range(const char *text, struct flashio_range *range)
{
    const char *comma = strchr(text, ',');
    if (!comma)
        return fail(RPMC_E_ARGUMENT, "--range is '%s'; give START,LENGTH, or 0,0 for nothing",
                    text);
    const struct message start = message_of("%.*s", (int)(comma - text), text);
    TRY(parse_size(start.text, "the start of --range", &range->start));
    return parse_size(comma + 1, "the length of --range", &range->length);
}

static json_t *range_to_json(struct flashio_range range)
{
    return json_pack("{sIsI}", "start", (json_int_t)range.start, "length",
                     (json_int_t)range.length);
}

static void add_range(json_t *ranges, const char *label, struct flashio_range range)
{
    json_array_append_new(ranges, range_to_json(range));
    say("%s0x%06x,0x%06x (%u KiB)", label, range.start, range.length, range.length / 1024);
}

static struct result list_ranges(const struct flashio_chip *chip, json_t *report)
{
    struct flashio_range ranges[FLASHIO_PROTECT_SETTINGS];
    size_t count = 0;
    TRY_FLASH(flashio_protect_list(chip, ranges, &count));
    json_t *array = json_array();
    for (size_t i = 0; i < count; i++)
        add_range(array, "", ranges[i]);
    json_object_set_new(report, "possible", array);
    return SUCCESS;
}

static struct result set_blocks(const struct flashio_chip *chip, struct flashio_range range,
                                unsigned flags, json_t *report)
{
    struct flashio_range inside;
    struct flashio_range around;
    TRY_FLASH(flashio_protect_nearest(chip, range, &inside, &around));
    enum flashio_result result = flashio_protect_set(chip, range, flags);
    if (result == FLASHIO_E_PROTECTED)
        return fail(RPMC_E_PROTECTED, "the status register is locked by SRP0 with WP# low, or by "
                                      "SRP1; raise WP#, or power-cycle the chip");
    if (result != FLASHIO_E_RANGE)
        return from_flash(result);
    json_object_set_new(report, "nearest",
                        json_pack("[oo]", range_to_json(inside), range_to_json(around)));
    return fail(RPMC_E_RANGE,
                "the chip cannot protect exactly that; the nearest ranges are 0x%x,0x%x inside it "
                "and 0x%x,0x%x around it (--list shows all)",
                inside.start, inside.length, around.start, around.length);
}

/* The range is never open on the way: its locks are set first, and WPS turns them on last. */
static struct result set_locks(const struct flashio_chip *chip, struct flashio_range range,
                               unsigned flags)
{
    uint32_t end = range.start + range.length;
    TRY_FLASH(flashio_check_range(chip, range.start, range.length));
    enum flashio_result result = flashio_lock_set(chip, range, true);
    if (result == FLASHIO_E_RANGE) {
        struct flashio_range last = flashio_lock_unit(chip, end - (range.length > 0));
        uint32_t start = flashio_lock_unit(chip, range.start).start;
        return fail(RPMC_E_RANGE,
                    "each lock covers 64K, or 4K in the first and the last 64K; the nearest range "
                    "around that is 0x%x,0x%x",
                    start, last.start + last.length - start);
    }
    TRY_FLASH(result);
    TRY_FLASH(flashio_lock_set(chip, (struct flashio_range){0, range.start}, false));
    TRY_FLASH(flashio_lock_set(chip, (struct flashio_range){end, chip->size - end}, false));
    return from_flash(flashio_status_update(chip, FLASHIO_SR_WPS, FLASHIO_SR_WPS, flags));
}

static struct result find_locked(const struct flashio_chip *chip, json_t *ranges)
{
    struct flashio_range run = {0, 0};
    for (uint32_t at = 0; at <= chip->size; at += flashio_lock_unit(chip, at).length) {
        bool locked = false;
        if (at < chip->size)
            TRY_FLASH(flashio_lock_get(chip, at, &locked));
        if (!locked && run.length)
            add_range(ranges, "locked: ", run);
        run.start = run.length ? run.start : at;
        run.length = locked ? run.length + flashio_lock_unit(chip, at).length : 0;
    }
    return SUCCESS;
}

static struct result show(const struct flashio_chip *chip, json_t *report)
{
    uint32_t status = 0;
    struct flashio_range range;
    TRY_FLASH(flashio_status_read(chip, &status));
    TRY_FLASH(flashio_protect_decode(chip, status, &range));
    bool individual = (chip->features & FLASHIO_HAS_BLOCK_LOCKS) && (status & FLASHIO_SR_WPS);
    json_t *ranges = json_array();
    put_text(report, "scheme", individual ? "individual" : "block");
    json_object_set_new(report, "ranges", ranges);
    if (individual) {
        TRY(find_locked(chip, ranges));
    } else {
        json_object_update_new(report, range_to_json(range));
        if (range.length)
            add_range(ranges, "protected: ", range);
    }
    if (json_array_size(ranges) == 0)
        say("nothing is protected");
    return SUCCESS;
}

static struct result protect(struct agent *agent, json_t *report)
{
    const struct args *args = agent->args;
    const struct flashio_chip *chip = &agent->device.chip;
    const char *text = arg_text(args, &range_option);
    unsigned flags = arg_flag(args, &volatile_option) ? FLASHIO_VOLATILE : 0;
    struct flashio_range range = {0, 0};
    if (flashio_programmer_full_bus(agent->device.programmer)->os_array)
        return fail(RPMC_E_UNSUPPORTED,
                    "the kernel owns the chip's protection; use flash_lock and flash_unlock from "
                    "mtd-utils, and the device tree for a read-only partition");
    if (!text) {
        TRY(args_forbid(args, OPTIONS(&individual_option.spec, &volatile_option.spec),
                        "without --range"));
        return arg_flag(args, &list_ranges_option) ? list_ranges(chip, report) : show(chip, report);
    }
    TRY(args_forbid(args, OPTIONS(&list_ranges_option.spec), "with --range"));
    TRY(parse_range(text, &range));
    TRY(arg_flag(args, &individual_option) ? set_locks(chip, range, flags)
                                           : set_blocks(chip, range, flags, report));
    return show(chip, report);
}

COMMAND(flash_protect, "flash protect", "Show or set the protected range",
        "--range 0,256K -p sim:file=chip.sim",
        .options = OPTIONS(&range_option.spec, &individual_option.spec, &list_ranges_option.spec,
                           &volatile_option.spec),
        WITH_CHIP(protect));
