/* image sign and show */
#include "agent/firmware/identity.h"
#include "agent/firmware/image_file.h"
#include "commands.h"
#include "common/formats/signing_key.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <uuid/uuid.h>

#define DEFAULT_HEADER_SIZE 512U
#define MIN_HEADER_SIZE 32U

/* What signing holds open. */
struct signing {
    int fd;
    struct image_file payload;
    struct rpmc_signer *signer;
    struct identity identity;
    struct output output;
    uint8_t buffer[65536];
};

static enum rpmc_result parse_version(const char *text, struct rpmc_version *version)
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
    return RPMC_OK;
}

static enum rpmc_result write_piece(void *output, const uint8_t *data, size_t size)
{
    return output_write(output, data, size);
}

static enum rpmc_result read_job(const struct args *args, struct identity *identity,
                                 struct rpmc_sign_job *job)
{
    const char *counter = NULL;
    const char *version = arg(args, "version");
    uint32_t header_size = DEFAULT_HEADER_SIZE;
    TRY(arg_required(args, "security-counter", &counter));
    TRY(arg_number(args, "security-counter", 0, UINT32_MAX, &job->security_counter));
    TRY(arg_number(args, "header-size", MIN_HEADER_SIZE, UINT16_MAX, &header_size));
    if (version)
        TRY(parse_version(version, &job->version));
    TRY(identity_parse(identity, arg(args, "vid"), arg(args, "cid")));
    job->header_size = (uint16_t)header_size;
    job->detached = arg_flag(args, "detached");
    job->vendor_id = identity->vendor_id;
    job->class_id = identity->class_id;
    return RPMC_OK;
}

static enum rpmc_result open_payload(struct signing *s, const char *path, bool detached)
{
    const struct rpmc_source *source = &s->payload.source;
    TRY(image_open_fd(path, &s->fd));
    TRY(image_file_open(&s->payload, s->fd, true));
    if (source->size == 0 || source->size > UINT32_MAX)
        return fail(RPMC_E_ARGUMENT, "%s is %s; give firmware of 1 byte to 4 GiB", path,
                    source->size ? "too large" : "empty");
    size_t size = source->size < sizeof s->buffer ? (size_t)source->size : sizeof s->buffer;
    TRY(source->read(source, 0, s->buffer, size));
    return detached ? RPMC_OK : refuse_intel_hex(path, s->buffer, size);
}

static enum rpmc_result sign(const struct args *args, struct signing *s, json_t *report)
{
    const char *key = NULL;
    const char *path = NULL;
    struct rpmc_sign_job job = {.struct_size = sizeof job,
                                .payload = &s->payload.source,
                                .buffer = s->buffer,
                                .buffer_size = sizeof s->buffer,
                                .write = write_piece,
                                .context = &s->output};
    TRY(arg_required(args, "key", &key));
    TRY(arg_required(args, "output", &path));
    TRY(read_job(args, &s->identity, &job));
    TRY(open_payload(s, args->operand, job.detached));
    TRY(signer_read(key, "Ed25519, ECDSA P-256 or P-384, or RSA-2048 or 3072", &s->signer));
    TRY(claim_output(path));
    TRY(output_open(&s->output, path, 0));
    TRY(rpmc_image_sign(rpmc_openssl(), s->signer, &job));
    TRY(output_commit(&s->output));
    put_text(report, "version", version_text_of(job.version).text);
    put_number(report, "security_counter", job.security_counter);
    say("signed %s: version %s, security counter %u", path, get_text(report, "version"),
        job.security_counter);
    return RPMC_OK;
}

enum rpmc_result run_image_sign(const struct args *args, json_t *report)
{
    struct signing *s = allocate(sizeof *s);
    s->fd = -1;
    enum rpmc_result result = sign(args, s, report);
    output_close(&s->output);
    rpmc_openssl_signer_close(s->signer);
    if (s->fd >= 0)
        close(s->fd);
    free(s);
    return result;
}

static void report_uuid(json_t *report, const char *key, const char *label, bool present,
                        const uint8_t *uuid)
{
    char text[UUID_STR_LEN];
    uuid_unparse_lower(uuid, text);
    put_text(report, key, present ? text : NULL);
    if (present)
        say("%-17s %s", label, text);
}

static void report_image(const struct rpmc_image_info *info, json_t *report)
{
    char hash[16];
    snprintf(hash, sizeof hash, "sha%d", (int)info->hash * 8);
    put_text(report, "version", version_text_of(info->version).text);
    json_object_set_new(report, "security_counter",
                        info->has_security_counter ? json_integer(info->security_counter)
                                                   : json_null());
    put_number(report, "payload_size", info->payload_size);
    put_text(report, "hash", hash);
    put_flag(report, "signed", info->is_signed);
    put_flag(report, "detached", info->is_detached);
    say("version           %s", get_text(report, "version"));
    if (info->has_security_counter)
        say("security counter  %u", info->security_counter);
    else
        say("security counter  none");
    say("payload           %u bytes%s", info->payload_size, info->is_detached ? ", detached" : "");
    report_uuid(report, "vid", "vendor", info->has_vendor_id, info->vendor_id);
    report_uuid(report, "cid", "class", info->has_class_id, info->class_id);
    say("hash              %s", hash);
    say("signature         %s", info->is_signed ? "present; `rpmc check` verifies it" : "none");
}

enum rpmc_result run_image_show(const struct args *args, json_t *report)
{
    struct image_file file = {0};
    struct rpmc_image_info info = {0};
    int fd = -1;
    TRY(image_open_fd(args->operand, &fd));
    enum rpmc_result result = image_file_open(&file, fd, false);
    if (result == RPMC_OK)
        result = image_explain(&info, rpmc_image_inspect(&file.source, &info));
    if (result == RPMC_OK)
        report_image(&info, report);
    image_file_close(&file);
    close(fd);
    return result;
}
