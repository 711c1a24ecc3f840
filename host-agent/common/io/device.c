#include "device.h"

#include "common/base/text.h"

#include <string.h>

struct result device_connect(struct device *device)
{
    struct flashio_message message;
    if (device->programmer)
        return SUCCESS;
    if (!device->spec)
        return fail(RPMC_E_ARGUMENT,
                    "no programmer was named; give one with -p, such as "
                    "linux_mtd:dev=0, linux_spi:dev=/dev/spidev0.0 or sim:file=chip.sim");
    struct result result =
        from_flash(flashio_programmer_open(&device->programmer, device->spec, &message));
    if (result.code != RPMC_OK)
        return fail(result.code, "%s", message.text);
    flashio_programmer_trace(device->programmer, device->trace ? stderr : NULL);
    return SUCCESS;
}

static struct result find_part(const struct device *device, const struct flashio_part **part)
{
    char names[256] = "";
    *part = device->part ? flashio_part_find(device->part) : NULL;
    if (*part || !device->part)
        return SUCCESS;
    for (size_t i = 0, length = 0; flashio_part_at(i); i++, length = strlen(names))
        snprintf(names + length, sizeof names - length, " %s",
                 flashio_part_name(flashio_part_at(i)));
    return fail(RPMC_E_ARGUMENT,
                "there is no part '%s'; name one of%s, or jesd260 for any other chip with counters",
                device->part, names);
}

struct result device_part(const struct device *device, const struct flashio_part **part)
{
    TRY(find_part(device, part));
    if (*part == flashio_part_find("jesd260"))
        *part = NULL;
    return SUCCESS;
}

struct result device_open(struct device *device)
{
    const struct flashio_part *part = NULL;
    TRY(find_part(device, &part));
    TRY(device_connect(device));
    const struct flashio_bus *bus = flashio_programmer_full_bus(device->programmer);
    return device_explain(device, from_flash(flashio_probe(&device->chip, bus, part)));
}

static struct result explain_no_rpmc(const struct flashio_chip *chip)
{
    const struct flashio_part *twin = flashio_part_find("GD25LR128D");
    bool shares_id =
        memcmp(flashio_part_jedec_id(twin), chip->jedec_id, sizeof chip->jedec_id) == 0;
    return fail(RPMC_E_NO_RPMC, "this chip (%s, JEDEC ID %s) announces no RPMC counters; %s",
                chip->part ? flashio_part_name(chip->part) : "unknown part",
                hex_of(chip->jedec_id, sizeof chip->jedec_id).text,
                shares_id ? "a GD25LR128D has the same ID, so read its marking, and only if it is "
                            "one give --part GD25LR128D"
                          : "fit a part that has them, such as the GD25LR128D; only if its "
                            "datasheet gives it four on 9Bh and 96h, give --part jesd260");
}

struct result device_explain(const struct device *device, struct result result)
{
    const char *detail = device->programmer ? flashio_programmer_error(device->programmer) : "";
    if ((result.code == RPMC_E_BUS || result.code == RPMC_E_TIMEOUT ||
         result.code == RPMC_E_UNSUPPORTED) &&
        *detail)
        return fail(result.code, "%s", detail);
    if (result.code == RPMC_E_NO_CHIP && device->chip.rpmc_is_vouched)
        return fail(result.code,
                    "the chip gave its ID and then no answer, so it may lack the counters that "
                    "--part jesd260 vouches for; read its marking, and check power and wiring");
    if (result.code == RPMC_E_NO_CHIP && device->part && device->chip.part &&
        device->chip.rpmc.counters)
        return fail(result.code,
                    "the chip gave its ID and then no answer, so it may not be a %s as --part "
                    "says; read its marking, and check power and wiring",
                    flashio_part_name(device->chip.part));
    if (result.code == RPMC_E_NO_RPMC)
        return explain_no_rpmc(&device->chip);
    if (result.code == RPMC_E_NO_COUNTER)
        return fail(result.code, "the chip has no such counter; use 0 to %u",
                    device->chip.rpmc.counters - 1U);
    return result;
}

void device_close(struct device *device)
{
    flashio_programmer_close(device->programmer);
    device->programmer = NULL;
}
