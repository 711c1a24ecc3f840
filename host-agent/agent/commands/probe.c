/* probe and status */
#include "agent/device/agent.h"

#include <rpmc/command.h>

#include <string.h>

#define MAX_SFDP_DUMP ((size_t)16 << 20) /* all that three address bytes reach */

static TEXT_OPTION(sfdp_option, "sfdp", "DUMP", "decode this file instead of asking a chip");

static void report_rpmc(const struct flashio_rpmc *rpmc, json_t *report)
{
    if (!rpmc->counters) {
        put_text(report, "rpmc", NULL);
        say("RPMC       none");
        return;
    }
    json_t *object = json_object();
    put_number(object, "counters", rpmc->counters);
    put_hex(object, "op1", &rpmc->op1, 1);
    put_hex(object, "op2", &rpmc->op2, 1);
    put_text(object, "busy_polling", rpmc->polls_status ? "status" : "op2");
    put_number(object, "update_rate_s", rpmc->update_rate_s);
    put_number(object, "read_delay_us", rpmc->read_delay_us);
    put_number(object, "write_short_delay_us", rpmc->write_short_delay_us);
    put_number(object, "write_long_delay_us", rpmc->write_long_delay_us);
    json_object_set_new(report, "rpmc", object);
    say("RPMC       %u counters, OP1 %02Xh, OP2 %02Xh, busy shown in %s", rpmc->counters, rpmc->op1,
        rpmc->op2, rpmc->polls_status ? "the status register" : "OP2");
    say("           update rate %u s; polling delays %u, %u and %u us", rpmc->update_rate_s,
        rpmc->read_delay_us, rpmc->write_short_delay_us, rpmc->write_long_delay_us);
}

static void report_twins(const struct flashio_chip *chip, json_t *report)
{
    json_t *twins = json_array();
    for (size_t i = 0; flashio_part_at(i); i++) {
        const struct flashio_part *part = flashio_part_at(i);
        if (part == chip->part ||
            memcmp(flashio_part_jedec_id(part), chip->jedec_id, sizeof chip->jedec_id) != 0)
            continue;
        json_array_append_new(twins, json_string(flashio_part_name(part)));
        say("           shared with the %s; only the RPMC table in SFDP tells them apart",
            flashio_part_name(part));
    }
    json_object_set_new(report, "shares_id_with", twins);
}

static struct result report_chip(const struct flashio_chip *chip, json_t *report)
{
    const char *part = chip->part ? flashio_part_name(chip->part) : NULL;
    put_text(report, "part", part);
    put_hex(report, "jedec_id", chip->jedec_id, chip->bus ? sizeof chip->jedec_id : 0);
    put_hex(report, "unique_id", chip->unique_id, chip->unique_id_size);
    if (chip->bus) {
        say("part       %s", part ? part : "not built in");
        say("JEDEC ID   %s", get_text(report, "jedec_id"));
        report_twins(chip, report);
        say("unique ID  %s", chip->unique_id_size ? get_text(report, "unique_id") : "none");
    }
    json_object_set_new(report, "size", chip->size ? json_integer(chip->size) : json_null());
    if (chip->size)
        say("size       %u bytes (%g MiB)", chip->size, chip->size / 1048576.0);
    else
        say("size       unknown: the chip has no usable SFDP");
    report_rpmc(&chip->rpmc, report);
    return SUCCESS;
}

static struct result probe_chip(struct agent *agent, json_t *report)
{
    return report_chip(&agent->device.chip, report);
}

static struct result run_probe(const struct args *args, json_t *report)
{
    const char *path = arg_text(args, &sfdp_option);
    struct blob dump = {0};
    struct flashio_chip chip;
    if (!path)
        return with_chip(args, report);
    struct result result = file_read(path, MAX_SFDP_DUMP, &dump);
    THEN(result, from_flash(flashio_parse_sfdp(&chip, dump.bytes, dump.size)));
    blob_free(&dump);
    return result.code == RPMC_OK ? report_chip(&chip, report) : result;
}

COMMAND(probe, "probe", "Identify the chip and its counters", "-p linux_spi:dev=/dev/spidev0.0",
        .options = OPTIONS(&sfdp_option.spec), .run = run_probe, .work = probe_chip);

static struct result show_status(struct agent *agent, json_t *report)
{
    static const struct {
        uint8_t bit;
        const char *key;
        const char *meaning;
    } bits[] = {
        {RPMC_STATUS_SUCCESS, "success", "the last command succeeded"},
        {RPMC_STATUS_BUSY, "busy", "a command is running"},
        {RPMC_STATUS_ROOT_KEY, "root_key_error", "a root key was refused, or the counter has none"},
        {RPMC_STATUS_SIGNATURE, "signature_error", "wrong signature, counter, type or size"},
        {RPMC_STATUS_NO_HMAC_KEY, "no_hmac_key", "the HMAC key was not set"},
        {RPMC_STATUS_COUNTER_MISMATCH, "counter_mismatch", "an increment named another value"},
        {RPMC_STATUS_FATAL, "fatal", "the chip has no valid counter"},
    };
    uint8_t status = 0;
    TRY_RPMC(rpmc_receive(&agent->device.chip, &status, 1));
    if (rpmc_status_result(status, RPMC_REQUEST_COUNTER) == RPMC_E_BAD_STATUS)
        return from_rpmc(RPMC_E_BAD_STATUS);
    put_hex(report, "status", &status, 1);
    put_flag(report, "power_on", status == 0);
    say("extended status %02Xh (not signed)%s", status,
        status ? "" : ": no command since power-on");
    for (size_t i = 0; i < COUNT(bits); i++) {
        put_flag(report, bits[i].key, status & bits[i].bit);
        if (status & bits[i].bit)
            say("  %s", bits[i].meaning);
    }
    return SUCCESS;
}

COMMAND(status, "status", "Decode the RPMC extended status", "-p sim:file=chip.sim",
        WITH_CHIP(show_status));
