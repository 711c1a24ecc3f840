/* flash otp read, program, erase and lock */
#include "agent/device/agent.h"

#include <flashio/otp.h>

static NUMBER_OPTION(register_option, "register", "N", "the security register: 1, 2 or 3",
                     RANGE(1, FLASHIO_OTP_REGISTERS), REQUIRED);
static NUMBER_OPTION(offset_option, "offset", "A", "the first byte in the register",
                     RANGE(0, FLASHIO_OTP_MAX_SIZE - 1), DEFAULT(0));
static NUMBER_OPTION(length_option, "length", "N", "the number of bytes; without it, up to the end",
                     RANGE(1, FLASHIO_OTP_MAX_SIZE));
static OUTPUT_OPTION(output_option, "write the bytes here, instead of showing them in hex");

/* Which bytes of which register. */
struct place {
    uint32_t number;
    uint32_t offset;
    uint32_t room;
};

static struct result find_place(const struct agent *agent, struct place *place, json_t *report)
{
    uint32_t size = flashio_otp_size(&agent->device.chip);
    if (!size)
        return from_rpmc(RPMC_E_UNSUPPORTED);
    TRY(arg_check_range(agent->args, &offset_option, size - 1));
    place->number = arg_number(agent->args, &register_option);
    place->offset = arg_number(agent->args, &offset_option);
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
    const char *path = arg_text(agent->args, &output_option);
    TRY(find_place(agent, &place, report));
    TRY(arg_check_range(agent->args, &length_option, place.room));
    uint32_t length = arg_given(agent->args, &length_option.spec)
                          ? arg_number(agent->args, &length_option)
                          : place.room;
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
    THEN(result, explain(&place, flashio_otp_program(&agent->device.chip, place.number,
                                                     place.offset, file.bytes, file.size)));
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

COMMAND(flash_otp_read, "flash otp read", "Read a security register",
        "--register 1 -o otp.bin -p sim:file=chip.sim",
        .options = OPTIONS(&register_option.spec, &offset_option.spec, &length_option.spec,
                           &output_option.spec),
        WITH_CHIP(read_register));

COMMAND(flash_otp_program, "flash otp program", "Program and verify a security register",
        "otp.bin --register 1 -p sim:file=chip.sim", .operand = {.name = "FILE"},
        .options = OPTIONS(&register_option.spec, &offset_option.spec),
        WITH_CHIP(program_register));

COMMAND(flash_otp_erase, "flash otp erase", "Erase a security register",
        "--register 1 -p sim:file=chip.sim", .options = OPTIONS(&register_option.spec),
        WITH_CHIP(erase_register));

COMMAND(flash_otp_lock, "flash otp lock", "Make a security register read-only for ever",
        "--register 1 --yes -p sim:file=chip.sim", .options = OPTIONS(&register_option.spec),
        WITH_CHIP(lock_register));
