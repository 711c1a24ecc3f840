/* flash status */
#include "agent/device/agent.h"

#include <flashio/status.h>

#include <stdio.h>
#include <string.h>
#include <strings.h>

static LIST_OPTION(set_option, "set", "BITS=VALUE",
                   "change BP, CMP, QE, SRP0, SRP1, WPS, DC, DRV or HOLD_RST");
static FLAG_OPTION(volatile_option, "volatile", "keep the change only until the next power cycle");

static const struct field {
    const char *name;
    uint32_t mask;
    bool settable;
} fields[] = {
    {"wip", FLASHIO_SR_WIP, false},   {"wel", FLASHIO_SR_WEL, false},
    {"bp", FLASHIO_SR_BP, true},      {"srp0", FLASHIO_SR_SRP0, true},
    {"srp1", FLASHIO_SR_SRP1, true},  {"qe", FLASHIO_SR_QE, true},
    {"sus2", FLASHIO_SR_SUS2, false}, {"lb1", FLASHIO_SR_LB1, false},
    {"lb2", FLASHIO_SR_LB2, false},   {"lb3", FLASHIO_SR_LB3, false},
    {"cmp", FLASHIO_SR_CMP, true},    {"sus1", FLASHIO_SR_SUS1, false},
    {"dc", 0x030000, true},           {"wps", FLASHIO_SR_WPS, true},
    {"drv", 0x600000, true},          {"hold_rst", 0x800000, true},
};

static unsigned shift_of(const struct field *field)
{
    return (unsigned)__builtin_ctz(field->mask);
}

static struct result parse_change(const char *text, uint32_t *mask, uint32_t *bits)
{
    size_t length = strcspn(text, "=");
    for (const struct field *field = fields; text[length] && field < fields + COUNT(fields);
         field++) {
        uint32_t value = 0;
        if (!field->settable || (*mask & field->mask) || strlen(field->name) != length ||
            strncasecmp(field->name, text, length) != 0)
            continue;
        TRY(parse_number(text + length + 1, field->name, field->mask >> shift_of(field), &value));
        *mask |= field->mask;
        *bits |= value << shift_of(field);
        return SUCCESS;
    }
    return fail(RPMC_E_ARGUMENT,
                "--set is '%s'; give NAME=VALUE, once each, for BP, CMP, QE, SRP0, SRP1, WPS, DC, "
                "DRV or HOLD_RST",
                text);
}

static struct result change(const struct args *args, const struct flashio_chip *chip)
{
    uint32_t mask = 0;
    uint32_t bits = 0;
    unsigned flags = arg_flag(args, &volatile_option) ? FLASHIO_VOLATILE : 0;
    for (size_t i = 0; arg_item(args, &set_option, i); i++)
        TRY(parse_change(arg_item(args, &set_option, i), &mask, &bits));
    if (!mask)
        return args_forbid(args, OPTIONS(&volatile_option.spec), "without --set");
    if (bits & FLASHIO_SR_SRP1) {
        TRY(consent(args, "lock the status register: until a power cycle or, with SRP0, for ever"));
        flags |= FLASHIO_PERMANENT;
    }
    enum flashio_result result = flashio_status_update(chip, mask, bits, flags);
    if (result == FLASHIO_E_UNSUPPORTED)
        return fail(RPMC_E_UNSUPPORTED, "this part has no such bit, or cannot change it (on some, "
                                        "QE is always 1); see the list of supported parts");
    return from_flash(result);
}

static struct result show_or_change(struct agent *agent, json_t *report)
{
    const struct flashio_chip *chip = &agent->device.chip;
    unsigned count = flashio_status_count(chip);
    uint32_t status = 0;
    char line[256] = "";
    TRY(change(agent->args, chip));
    TRY_FLASH(flashio_status_read(chip, &status));
    const uint8_t bytes[] = {(uint8_t)status, (uint8_t)(status >> 8), (uint8_t)(status >> 16)};
    put_hex(report, "registers", bytes, count);
    for (unsigned i = 0; i < count && i < sizeof bytes; i++)
        say("status register %u: %02Xh", i + 1, bytes[i]);
    /* Of a part that is not built in, only WIP and WEL are known. */
    uint32_t known = chip->part ? (1U << 8 * count) - 1 : FLASHIO_SR_WIP | FLASHIO_SR_WEL;
    for (const struct field *field = fields; field < fields + COUNT(fields); field++) {
        uint32_t value = (status & field->mask) >> shift_of(field);
        size_t length = strlen(line);
        if (!(field->mask & known))
            continue;
        put_number(report, field->name, value);
        snprintf(line + length, sizeof line - length, "%s%s=%u", length ? " " : "", field->name,
                 value);
    }
    say("%s", line);
    return SUCCESS;
}

COMMAND(flash_status, "flash status", "Show or change the status registers",
        "--set QE=1 -p sim:file=other.sim,part=GD25Q128C",
        .options = OPTIONS(&set_option.spec, &volatile_option.spec), WITH_CHIP(show_or_change));
