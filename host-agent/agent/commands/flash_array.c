/* flash read, write and erase */
#include "agent/device/agent.h"
#include "agent/device/loader.h"
#include "agent/firmware/file_kind.h"

#include <flashio/array.h>

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define READ_PIECE (256U * 1024U)

static SIZE_OPTION(offset_option, "offset", "A", "the first address", DEFAULT(0));
static SIZE_OPTION(length_option, "length", "N", "the number of bytes; without it, up to the end");
static OUTPUT_OPTION(output_option, "where to write; - for standard output", REQUIRED);
static FLAG_OPTION(raw_option, "raw", "take the file as plain bytes, whatever it looks like");
static FLAG_OPTION(no_wait_option, "no-wait", "start erasing one whole unit, and return at once");

/* A line on a terminal that is drawn again whenever its text changes. */
struct progress {
    bool enabled;
    int shown;
};

static struct progress progress_start(const struct agent *agent)
{
    return (struct progress){isatty(STDERR_FILENO) && !agent->device.trace, -1};
}

static void progress_show(void *context, enum flashio_stage stage, uint32_t done, uint32_t total)
{
    static const char *const names[] = {"reading", "writing", "verifying"};
    struct progress *progress = context;
    int percent = total ? (int)((uint64_t)done * 100 / total) : 100;
    int state = (int)stage * 1000 + percent;
    if (progress->enabled && state != progress->shown)
        fprintf(stderr, "\r%-9s %3d%%", names[stage], percent);
    progress->shown = state;
}

static void progress_end(const struct progress *progress)
{
    if (progress->enabled && progress->shown >= 0)
        fprintf(stderr, "\r%14s\r", "");
}

static bool is_mtd(const struct flashio_chip *chip)
{
    return chip->bus->os_array != NULL;
}

static struct result check_range(const struct flashio_chip *chip, uint32_t offset, size_t length)
{
    struct result result = from_flash(flashio_check_range(chip, offset, length));
    if (result.code == RPMC_E_RANGE && is_mtd(chip))
        return fail(result.code,
                    "the range from 0x%x does not fit into the MTD device's %u bytes; --offset "
                    "counts from the start of that partition, and not of the chip",
                    offset, chip->size);
    if (result.code == RPMC_E_RANGE)
        return fail(result.code,
                    "%zu bytes at 0x%x do not fit into the chip's %u; check --offset and the size",
                    length, offset, chip->size);
    if (result.code == RPMC_E_UNSUPPORTED)
        return fail(result.code, "%s",
                    chip->size
                        ? "the chip's SFDP names no 4-byte commands, so only its first 16 MiB "
                          "can be reached; keep --offset and --length within 16M"
                        : "the chip has no SFDP, so its size and commands are unknown; add the "
                          "part to the built-in table");
    return result;
}

static struct result read_range(const struct agent *agent, uint32_t *offset, uint32_t *length,
                                json_t *report)
{
    const struct flashio_chip *chip = &agent->device.chip;
    *offset = arg_number(agent->args, &offset_option);
    *length = *offset < chip->size ? chip->size - *offset : 1;
    if (arg_given(agent->args, &length_option.spec))
        *length = arg_number(agent->args, &length_option);
    TRY(check_range(chip, *offset, *length));
    put_number(report, "offset", *offset);
    put_number(report, "length", *length);
    return SUCCESS;
}

static struct result copy_out(const struct agent *agent, uint32_t offset, uint32_t length,
                              struct output *output)
{
    struct progress progress = progress_start(agent);
    uint8_t *buffer = allocate(READ_PIECE);
    struct result result = SUCCESS;
    for (uint32_t done = 0; result.code == RPMC_OK && done < length;) {
        uint32_t size = length - done < READ_PIECE ? length - done : READ_PIECE;
        result = from_flash(flashio_read(&agent->device.chip, offset + done, buffer, size));
        THEN(result, output_write(output, buffer, size));
        done += size;
        progress_show(&progress, FLASHIO_STAGE_READ, done, length);
    }
    progress_end(&progress);
    free(buffer);
    TRY(result);
    /* A chip that has lost power reads as erased, so it must still answer afterwards. */
    TRY_FLASH(flashio_wait(&agent->device.chip, 0));
    return output_commit(output);
}

static struct result read_flash(struct agent *agent, json_t *report)
{
    uint32_t offset = 0;
    uint32_t length = 0;
    struct output output;
    const char *path = arg_text(agent->args, &output_option);
    TRY(read_range(agent, &offset, &length, report));
    TRY(claim_output(path));
    struct result result = output_open(&output, path, 0);
    THEN(result, copy_out(agent, offset, length, &output));
    output_close(&output);
    TRY(result);
    if (hex_format_of_name(path))
        put_warning(report, "%s holds plain bytes, whatever its name says", path);
    say("read %u bytes at 0x%x into %s", length, offset, path);
    return SUCCESS;
}

COMMAND(flash_read, "flash read", "Read the flash", "-o backup.bin -p serprog:dev=/dev/ttyACM0",
        .options = OPTIONS(&output_option.spec, &offset_option.spec, &length_option.spec),
        WITH_CHIP(read_flash));

static struct result explain_protected(const struct flashio_chip *chip, struct result result)
{
    if (result.code != RPMC_E_PROTECTED)
        return result;
    return fail(
        result.code, "part of that range is write-protected, so nothing was changed; %s",
        is_mtd(chip)
            ? "flash_unlock lifts a lock, and the device tree says which partitions are read-only"
            : "`rpmc flash protect` shows it, and `--range 0,0` lifts it");
}

static void add_number(json_t *report, const char *key, int64_t number)
{
    put_number(report, key, get_number(report, key) + number);
}

/* NULL data erases. */
static struct result write_range(const struct agent *agent, uint32_t offset, const uint8_t *data,
                                 size_t length, json_t *report)
{
    const struct flashio_chip *chip = &agent->device.chip;
    struct progress progress = progress_start(agent);
    struct flashio_write_report done;
    size_t scratch_size = length + 2 * (size_t)chip->erase[0].size;
    struct flashio_write_job job = {.struct_size = sizeof job,
                                    .address = offset,
                                    .length = length,
                                    .data = data,
                                    .scratch = allocate(scratch_size),
                                    .scratch_size = scratch_size,
                                    .progress = progress_show,
                                    .context = &progress};
    struct result result = from_flash(flashio_write(chip, &job, &done));
    progress_end(&progress);
    free(job.scratch);
    TRY(explain_protected(chip, result));
    add_number(report, "erases", done.erases);
    add_number(report, "erased_bytes", done.erased_bytes);
    add_number(report, "programmed_pages", done.programmed_pages);
    say("%s and verified %zu bytes at 0x%x (erases: %u, pages programmed: %u)",
        data ? "wrote" : "erased", length, offset, done.erases, done.programmed_pages);
    return SUCCESS;
}

/* What writing a file holds. */
struct writing {
    const struct agent *agent;
    json_t *report;
    struct blob file;
    struct hex_file hex;
};

static struct result write_piece(void *context, uint32_t address, const uint8_t *data, size_t size)
{
    const struct writing *writing = context;
    return write_range(writing->agent, address, data, size, writing->report);
}

/* The bytes go to their own addresses or, with --offset, the lowest one goes there. */
static struct result write_hex_file(struct writing *writing, uint32_t offset, json_t *report)
{
    const struct agent *agent = writing->agent;
    struct hex_file *hex = &writing->hex;
    if (hex->count == 0)
        return fail(RPMC_E_ARGUMENT, "the file's records hold no data; is it the right file?");
    struct span all = {hex->pieces[0].span.start, hex->pieces[hex->count - 1].span.end};
    offset = arg_given(agent->args, &offset_option.spec) ? offset : (uint32_t)all.start;
    if (offset + span_size(all) > agent->device.chip.size)
        return fail(RPMC_E_RANGE,
                    "the file's addresses, 0x%" PRIx64 " to 0x%" PRIx64 ", do not fit into the "
                    "chip's %u bytes from 0x%x on; say with --offset where the lowest belongs, or "
                    "cut out what is for another memory",
                    all.start, all.end - 1, agent->device.chip.size, offset);
    TRY(check_range(&agent->device.chip, offset, (size_t)span_size(all)));
    put_number(report, "offset", offset);
    put_number(report, "length", (int64_t)span_size(all));
    struct loading loading = {&agent->device.chip, hex, offset - (uint32_t)all.start, write_piece,
                              writing};
    return explain_protected(loading.chip, load_hex_file(&loading));
}

static struct result write_bytes(const struct agent *agent, uint32_t offset,
                                 const struct blob *file, json_t *report)
{
    const struct file_kind *kind = file_kind_of(file->bytes, file->size);
    TRY(check_range(&agent->device.chip, offset, file->size));
    put_number(report, "offset", offset);
    put_number(report, "length", (int64_t)file->size);
    TRY(write_range(agent, offset, file->bytes, file->size, report));
    if (kind && kind->meant != MEANT_USUALLY && !arg_flag(agent->args, &raw_option))
        put_warning(report,
                    "%s is %s, and was written as it is; for firmware that runs from flash, %s",
                    input_name(agent->args->operand), kind->name, kind->remedy);
    return SUCCESS;
}

static struct result write_file(struct writing *writing, json_t *report)
{
    const struct agent *agent = writing->agent;
    struct blob *file = &writing->file;
    const struct flashio_chip *chip = &agent->device.chip;
    const char *path = agent->args->operand;
    uint32_t offset = arg_number(agent->args, &offset_option);
    TRY(check_range(chip, offset, 1));
    TRY(file_read(path, chip->size > HEX_FILE_MAX_TEXT ? chip->size : HEX_FILE_MAX_TEXT, file));
    if (file->size == 0)
        return fail(RPMC_E_ARGUMENT, "%s is empty; is it the right file?", input_name(path));
    const struct hex_format *format = hex_format_of(file->bytes, file->size);
    if (!format || arg_flag(agent->args, &raw_option))
        return write_bytes(agent, offset, file, report);
    struct result result = hex_file_decode(&writing->hex, format, file);
    if (result.code != RPMC_OK) /* here it is an unreadable input, and no verdict */
        return fail(RPMC_E_IO, "%s; --raw would write the text itself", result.message.text);
    return write_hex_file(writing, offset, report);
}

static struct result write_flash(struct agent *agent, json_t *report)
{
    struct writing writing = {.agent = agent, .report = report};
    struct result result = write_file(&writing, report);
    hex_file_free(&writing.hex);
    blob_free(&writing.file);
    return result;
}

COMMAND(flash_write, "flash write", "Write and verify a file, keeping the bytes around it",
        "fw.img --offset 0x10000 -p sim:file=chip.sim", .operand = {.name = "FILE"},
        .options = OPTIONS(&offset_option.spec, &raw_option.spec), WITH_CHIP(write_flash));

static struct result erase_flash(struct agent *agent, json_t *report)
{
    uint32_t offset = 0;
    uint32_t length = 0;
    TRY(read_range(agent, &offset, &length, report));
    if (!arg_flag(agent->args, &no_wait_option))
        return write_range(agent, offset, NULL, length, report);
    enum flashio_result result = flashio_erase_start(&agent->device.chip, offset, length);
    if (result == FLASHIO_E_RANGE && is_mtd(&agent->device.chip))
        return fail(RPMC_E_RANGE, "--no-wait erases one whole unit; give an aligned %uK",
                    agent->device.chip.erase[0].size / 1024);
    if (result == FLASHIO_E_RANGE)
        return fail(RPMC_E_RANGE,
                    "--no-wait erases one whole unit; give an aligned 4K, 32K or 64K");
    TRY_FLASH(result);
    say("started erasing %u bytes at 0x%x; not verified", length, offset);
    return SUCCESS;
}

COMMAND(flash_erase, "flash erase", "Erase a range, or the whole flash",
        "--offset 64K --length 4K -p sim:file=chip.sim",
        .options = OPTIONS(&offset_option.spec, &length_option.spec, &no_wait_option.spec),
        WITH_CHIP(erase_flash));
