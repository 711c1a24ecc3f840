/* flash otp read, program, erase and lock */
#include "agent/device/agent.h"
#include "commands.h"

#include <flashio/otp.h>

/* Which bytes of which register. */
struct place {
    uint32_t number;
    uint32_t offset;
    uint32_t room;
};

static struct result find_place(const struct agent *agent, struct place *place, json_t *report)
{
    const char *given = NULL;
    uint32_t size = flashio_otp_size(&agent->device.chip);
    *place = (struct place){0};
    if (!size)
        return from_rpmc(RPMC_E_UNSUPPORTED);
    TRY(arg_required(agent->args, "register", &given));
    TRY(arg_number(agent->args, "register", 1, FLASHIO_OTP_REGISTERS, &place->number));
    TRY(arg_number(agent->args, "offset", 0, size - 1, &place->offset));
    place->room = size - place->offset;
    put_number(report, "register", place->number);
    return SUCCESS;
}

static struct result explain(const struct place *place, enum flashio_result result)
{
    if (result == FLASHIO_E_PROTECTED)
        return fail(RPMC_E_PROTECTED, "security register %u is locked for ever; use another",
                    place->number);
    if (result == FLASHIO_E_RANGE)
        return fail(RPMC_E_RANGE, "security register %u holds other data there; erase it first",
                    place->number);
    return from_flash(result);
}

static struct result read_register(struct agent *agent, json_t *report)
{
    struct place place;
    uint8_t data[FLASHIO_OTP_MAX_SIZE];
    const char *path = arg(agent->args, "output");
    TRY(find_place(agent, &place, report));
    uint32_t length = place.room;
    TRY(arg_number(agent->args, "length", 1, place.room, &length));
    TRY_FLASH(flashio_otp_read(&agent->device.chip, place.number, place.offset, data, length));
    put_number(report, "length", length);
    if (path) {
        TRY(claim_output(path));
        TRY(file_write(path, 0, data, length));
        say("read %u bytes into %s", length, path);
        return SUCCESS;
    }
    put_hex(report, "data", data, length);
    for (uint32_t at = 0; at < length; at += 32)
        say("%03x  %s", place.offset + at,
            hex_of(data + at, length - at < 32 ? length - at : 32).text);
    return SUCCESS;
}

static struct result program_register(struct agent *agent, json_t *report)
{
    struct place place;
    struct blob file = {0};
    TRY(find_place(agent, &place, report));
    struct result result = file_read(agent->args->operand, place.room, &file);
    if (result.code == RPMC_OK && file.size == 0)
        result = fail(RPMC_E_ARGUMENT, "%s is empty; is it the right file?",
                      input_name(agent->args->operand));
    if (result.code == RPMC_OK)
        result = explain(&place, flashio_otp_program(&agent->device.chip, place.number,
                                                     place.offset, file.bytes, file.size));
    if (result.code == RPMC_OK) {
        put_number(report, "length", (int64_t)file.size);
        say("programmed and verified %zu bytes of security register %u", file.size, place.number);
    }
    blob_free(&file);
    return result;
}

static struct result erase_register(struct agent *agent, json_t *report)
{
    struct place place;
    TRY(find_place(agent, &place, report));
    TRY(explain(&place, flashio_otp_erase(&agent->device.chip, place.number)));
    say("erased security register %u", place.number);
    return SUCCESS;
}

static struct result lock_register(struct agent *agent, json_t *report)
{
    struct place place;
    TRY(find_place(agent, &place, report));
    TRY(consent(agent->args, "make security register %u read-only", place.number));
    TRY_FLASH(flashio_otp_lock(&agent->device.chip, place.number, FLASHIO_PERMANENT));
    say("locked security register %u", place.number);
    return SUCCESS;
}

struct result run_otp_read(const struct args *args, json_t *report)
{
    return with_chip(args, report, read_register);
}

struct result run_otp_program(const struct args *args, json_t *report)
{
    return with_chip(args, report, program_register);
}

struct result run_otp_erase(const struct args *args, json_t *report)
{
    return with_chip(args, report, erase_register);
}

struct result run_otp_lock(const struct args *args, json_t *report)
{
    return with_chip(args, report, lock_register);
}
