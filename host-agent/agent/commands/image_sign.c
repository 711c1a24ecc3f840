/* image sign */
#include "agent/device/selection.h"
#include "agent/firmware/file_kind.h"
#include "agent/firmware/identity.h"
#include "agent/firmware/image_file.h"
#include "agent/firmware/manifest_file.h"
#include "agent/firmware/policy.h"
#include "common/cli/cli.h"
#include "common/formats/signing_key.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define MIN_HEADER_SIZE 32U

static TEXT_OPTION(key_option, "key", "PEM",
                   "the private key: a file, a pkcs11: URI, or - for standard input", REQUIRED,
                   .is_kept = true);
static OUTPUT_OPTION(output_option, "where to write; - for standard output", REQUIRED);
static NUMBER_OPTION(security_counter_option, "security-counter", "N",
                     "raise it by one for each release that must not be undone",
                     RANGE(0, UINT32_MAX), REQUIRED);
static TEXT_OPTION(version_option, "version", "V", "MAJOR[.MINOR[.REVISION]][+BUILD]",
                   .default_text = "0.0.0");
static NUMBER_OPTION(header_size_option, "header-size", "N", "pad the header to this many bytes",
                     RANGE(MIN_HEADER_SIZE, UINT16_MAX), DEFAULT(512));
static FLAG_OPTION(reserved_header_option, "reserved-header",
                   "the payload starts with room for the header");
static FLAG_OPTION(raw_option, "raw", "take the file as plain bytes, whatever it looks like");
static FLAG_OPTION(detached_option, "detached",
                   "leave the payload out, so that the firmware can stay raw");
static FLAG_OPTION(manifest_option, "manifest",
                   "write a manifest, which can be checked before the firmware arrives");
static FLAG_OPTION(as_text_option, "text", "write the manifest as one line of Base64");

/* What signing holds open. */
struct signing {
    int fd;
    struct image_file payload;
    struct rpmc_signer *signer;
    struct identity identity;
    struct output output;
    struct result write_failure;
    struct manifest_bytes manifest;
    uint8_t buffer[2 * 65536]; /* holds the largest header, and what follows it */
};

static struct result parse_version(const char *text, struct rpmc_version *version)
{
    static const char starts[] = {'\0', '.', '.', '+'};
    static const unsigned long long limits[] = {UINT8_MAX, UINT8_MAX, UINT16_MAX, UINT32_MAX};
    unsigned long long parts[4] = {0};
    const char *at = text;
    bool is_sound = true;
    for (size_t i = 0; i < COUNT(parts) && is_sound; i++) {
        if (i > 0 && *at != starts[i])
            continue;
        at += i > 0;
        size_t digits = strspn(at, "0123456789");
        parts[i] = strtoull(at, NULL, 10);
        is_sound = digits > 0 && parts[i] <= limits[i];
        at += digits;
    }
    if (!is_sound || *at)
        return fail(RPMC_E_ARGUMENT,
                    "--version is '%s'; give MAJOR.MINOR.REVISION+BUILD, up to 255.255.65535",
                    text);
    *version = (struct rpmc_version){(uint8_t)parts[0], (uint8_t)parts[1], (uint16_t)parts[2],
                                     (uint32_t)parts[3]};
    return SUCCESS;
}

static enum rpmc_result write_piece(void *context, const uint8_t *data, size_t size)
{
    struct signing *s = context;
    return to_library(&s->write_failure, output_write(&s->output, data, size));
}

static enum rpmc_result keep_piece(void *context, const uint8_t *data, size_t size)
{
    struct manifest_bytes *manifest = context;
    if (size > sizeof manifest->bytes - manifest->size)
        return RPMC_E_TOO_LONG;
    memcpy(manifest->bytes + manifest->size, data, size);
    manifest->size += size;
    return RPMC_OK;
}

static struct result write_image(struct signing *s, struct rpmc_sign_job *job)
{
    job->write = write_piece;
    job->context = s;
    enum rpmc_result code = rpmc_image_sign(rpmc_openssl(), s->signer, job);
    TRY(s->write_failure);
    return image_file_result(&s->payload, code);
}

static struct result write_manifest(struct signing *s, struct rpmc_sign_job *job, bool as_text)
{
    job->write = keep_piece;
    job->context = &s->manifest;
    TRY(image_file_result(&s->payload, rpmc_manifest_sign(rpmc_openssl(), s->signer, job)));
    if (!as_text)
        return output_write(&s->output, s->manifest.bytes, s->manifest.size);
    const struct manifest_text text = manifest_text_of(&s->manifest);
    return output_write(&s->output, text.line, strlen(text.line));
}

static struct result read_job(const struct args *args, struct identity *identity,
                              struct rpmc_sign_job *job)
{
    job->security_counter = arg_number(args, &security_counter_option);
    TRY(parse_version(arg_text(args, &version_option), &job->version));
    TRY(identity_parse(identity, arg_text(args, &vid_option), arg_text(args, &cid_option)));
    job->header_size = (uint16_t)arg_number(args, &header_size_option);
    job->detached = arg_flag(args, &detached_option);
    job->reserved_header = arg_flag(args, &reserved_header_option);
    if (job->detached)
        TRY(args_forbid(args, OPTIONS(&reserved_header_option.spec),
                        "with --detached, which leaves the payload alone"));
    if (arg_flag(args, &manifest_option))
        TRY(args_forbid(
            args,
            OPTIONS(&detached_option.spec, &reserved_header_option.spec, &header_size_option.spec),
            "with --manifest, which describes the firmware as it is"));
    else
        TRY(args_forbid(args, OPTIONS(&as_text_option.spec), "without --manifest"));
    job->vendor_id = identity->vendor_id;
    job->class_id = identity->class_id;
    return SUCCESS;
}

/* The bootloader jumps to the end of the header, so the code must start exactly there. */
static struct result check_room(const struct rpmc_sign_job *job, const uint8_t *start, size_t size,
                                bool is_raw, json_t *report)
{
    size_t blank = blank_length(start, size);
    size_t room = blank - blank % MIN_HEADER_SIZE; /* a vector table may start with a zero */
    if (job->reserved_header &&
        (blank < job->header_size || job->payload->size == job->header_size))
        return fail(RPMC_E_ARGUMENT,
                    "--reserved-header needs %u blank bytes and then the firmware, but the payload "
                    "starts with %zu; leave it out, or correct --header-size",
                    job->header_size, blank);
    if (is_raw || job->detached || blank == size)
        return SUCCESS;
    if (job->reserved_header && room > job->header_size)
        put_warning(report,
                    "the payload has room for a header of %zu bytes, and this one has %u; if the "
                    "code starts after the room, give --header-size %zu",
                    room, job->header_size, room);
    else if (!job->reserved_header && room)
        put_warning(report,
                    "the payload starts with %zu blank bytes, which now follow the header; if they "
                    "are room for it, as Zephyr leaves, give --reserved-header --header-size %zu",
                    room, room);
    return SUCCESS;
}

static struct result check_kind(const char *name, const uint8_t *start, size_t size, json_t *report)
{
    const struct hex_format *format = hex_format_of(start, size);
    const struct file_kind *kind = file_kind_of(start, size);
    if (format)
        return fail(RPMC_E_ARGUMENT,
                    "%s is an %s file, and this command takes raw bytes; convert it with `objcopy "
                    "-I %s -O binary --gap-fill 0xff`, or give --raw to sign the text",
                    name, format->name, format->objcopy_name);
    if (kind && kind->meant != MEANT_USUALLY)
        put_warning(report,
                    "%s is %s, and was signed as it is; for firmware that runs from flash, %s",
                    name, kind->name, kind->remedy);
    return SUCCESS;
}

static void warn_if_signed(const char *name, const uint8_t *start, size_t size, json_t *report)
{
    if (size >= MIN_HEADER_SIZE && memcmp(start, IMAGE_MAGIC_BYTES, 4) == 0)
        put_warning(report,
                    "%s is already an MCUboot image, and was signed again with its old header as "
                    "part of the payload; to replace a signature, sign the original firmware",
                    name);
}

/* A bootloader goes by the image's own counter, and the commit by the manifest's. */
static struct result warn_if_lower(const char *name, const struct image_file *payload,
                                   uint32_t counter, json_t *report)
{
    struct rpmc_image_info own;
    enum rpmc_result code = rpmc_image_inspect(&payload->source, &own);
    if (code == RPMC_OK && own.has_security_counter && own.security_counter < counter)
        put_warning(report,
                    "%s is an MCUboot image with the security counter %u, so a bootloader would "
                    "refuse it once this manifest has raised its floor to %u; give both the same",
                    name, own.security_counter, counter);
    return code == RPMC_E_IO ? image_file_result(payload, code) : SUCCESS;
}

static struct result open_payload(struct signing *s, const struct args *args,
                                  const struct rpmc_sign_job *job, json_t *report)
{
    const char *name = input_name(args->operand);
    bool is_raw = arg_flag(args, &raw_option);
    bool is_manifest = arg_flag(args, &manifest_option);
    size_t size = 0;
    TRY(image_open_fd(args->operand, &s->fd));
    TRY(image_file_open(&s->payload, s->fd, IMAGE_FILE_RAW));
    if (job->payload->size == 0 || (job->payload->size > UINT32_MAX && !is_manifest))
        return fail(RPMC_E_ARGUMENT,
                    "%s is %s; give firmware of 1 byte to 4 GiB, or more with --manifest", name,
                    job->payload->size ? "too large" : "empty");
    TRY(image_file_sample(&s->payload, s->buffer, sizeof s->buffer, &size));
    TRY(is_raw ? SUCCESS : check_kind(name, s->buffer, size, report));
    if (is_manifest) /* it adds no header to the firmware */
        return warn_if_lower(name, &s->payload, job->security_counter, report);
    if (!is_raw)
        warn_if_signed(name, s->buffer, size, report);
    return check_room(job, s->buffer, size, is_raw, report);
}

/* Flashers go by the name, and a binary has no address to write into records. */
static struct result check_output_name(const char *path)
{
    const struct hex_format *format = hex_format_of_name(path);
    if (!format)
        return SUCCESS;
    return fail(RPMC_E_ARGUMENT,
                "%s is named as an %s file, but the image is binary; write it to a .bin, and "
                "convert that with `objcopy -I binary -O %s --change-addresses ADDRESS`",
                path, format->name, format->objcopy_name);
}

static struct result sign(const struct args *args, struct signing *s, json_t *report)
{
    struct rpmc_sign_job job = {.struct_size = sizeof job,
                                .payload = &s->payload.source,
                                .buffer = s->buffer,
                                .buffer_size = sizeof s->buffer};
    const char *key = arg_text(args, &key_option);
    const char *path = arg_text(args, &output_option);
    TRY(read_job(args, &s->identity, &job));
    TRY(open_payload(s, args, &job, report));
    TRY(check_output_name(path));
    TRY(signer_read_asking(key, KEY_TYPES, &s->signer));
    TRY(claim_output(path));
    TRY(output_open(&s->output, path, 0));
    TRY(arg_flag(args, &manifest_option) ? write_manifest(s, &job, arg_flag(args, &as_text_option))
                                         : write_image(s, &job));
    TRY(output_commit(&s->output));
    put_text(report, "version", version_text_of(job.version).text);
    put_number(report, "security_counter", job.security_counter);
    say("signed %s: version %s, security counter %u", path, get_text(report, "version"),
        job.security_counter);
    return SUCCESS;
}

static struct result run_image_sign(const struct args *args, json_t *report)
{
    struct signing *s = allocate(sizeof *s);
    s->fd = -1;
    struct result result = sign(args, s, report);
    if (result.code != RPMC_OK) /* they speak of what was signed */
        json_object_del(report, "warnings");
    output_close(&s->output);
    rpmc_openssl_signer_close(s->signer);
    image_file_close(&s->payload);
    if (s->fd >= 0)
        close(s->fd);
    free(s);
    return result;
}

COMMAND(image_sign, "image sign", "Sign firmware in MCUboot's format",
        "fw.bin --key signing.pem --security-counter 7 -o fw.img",
        .operand = {.name = "PAYLOAD", .is_kept = true},
        .options = OPTIONS(&key_option.spec, &security_counter_option.spec, &output_option.spec,
                           &version_option.spec, &vid_option.spec, &cid_option.spec,
                           &header_size_option.spec, &reserved_header_option.spec, &raw_option.spec,
                           &detached_option.spec, &manifest_option.spec, &as_text_option.spec),
        .run = run_image_sign);
