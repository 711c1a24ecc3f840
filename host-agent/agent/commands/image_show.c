/* image show */
#include "agent/firmware/diagnosis.h"
#include "agent/firmware/manifest_file.h"
#include "common/cli/cli.h"

#include <rpmc/openssl.h>

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <uuid/uuid.h>

#define OPTION "--image-offset"
#define BUFFER_SIZE 65536U

static SIZE_OPTION(image_offset_option, "image-offset", "A",
                   "where the image starts in the file; in a HEX file, its address");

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
    put_flag(report, "manifest", info->is_manifest);
    say("version           %s", get_text(report, "version"));
    if (info->has_security_counter)
        say("security counter  %u", info->security_counter);
    else
        say("security counter  none");
    if (!info->is_manifest)
        say("payload           %u bytes%s", info->payload_size,
            info->is_detached ? ", detached" : "");
    report_uuid(report, "vid", "vendor", info->has_vendor_id, info->vendor_id);
    report_uuid(report, "cid", "class", info->has_class_id, info->class_id);
    say("hash              %s", hash);
    say("signature         %s", info->is_signed ? "present; `rpmc check` verifies it" : "none");
}

static const char *flag_name(uint32_t flag)
{
    static const struct {
        uint32_t flag;
        const char *name;
    } names[] = {
        {RPMC_IMAGE_PIC, "PIC"},
        {RPMC_IMAGE_ENCRYPTED_AES128, "ENCRYPTED_AES128"},
        {RPMC_IMAGE_ENCRYPTED_AES256, "ENCRYPTED_AES256"},
        {RPMC_IMAGE_NON_BOOTABLE, "NON_BOOTABLE"},
        {RPMC_IMAGE_RAM_LOAD, "RAM_LOAD"},
        {RPMC_IMAGE_ROM_FIXED, "ROM_FIXED"},
        {RPMC_IMAGE_COMPRESSED_LZMA1, "COMPRESSED_LZMA1"},
        {RPMC_IMAGE_COMPRESSED_LZMA2, "COMPRESSED_LZMA2"},
        {RPMC_IMAGE_COMPRESSED_ARM_THUMB_FLT, "COMPRESSED_ARM_THUMB_FLT"},
    };
    for (size_t i = 0; i < COUNT(names); i++)
        if (names[i].flag == flag)
            return names[i].name;
    return NULL;
}

static void report_flags(uint32_t flags, json_t *report)
{
    json_t *names = json_array();
    for (uint32_t flag = 1; flag; flag <<= 1) {
        if (!(flags & flag))
            continue;
        json_t *name = flag_name(flag) ? json_string(flag_name(flag)) : json_sprintf("0x%x", flag);
        say("flag              %s", json_string_value(name));
        json_array_append_new(names, name);
    }
    json_object_set_new(report, "flags", names);
    put_flag(report, "bootable", !(flags & RPMC_IMAGE_NON_BOOTABLE));
    say("bootable          %s", (flags & RPMC_IMAGE_NON_BOOTABLE) ? "no" : "yes");
}

/* The flag stays on an image that was decrypted, or made with `imgtool --clear`. Only its hash
 * tells, and verifying with no key at all goes that far. */
static struct result report_encryption(const struct image_file *file,
                                       const struct rpmc_image_info *claims, json_t *report)
{
    bool is_flagged = claims->flags & (RPMC_IMAGE_ENCRYPTED_AES128 | RPMC_IMAGE_ENCRYPTED_AES256);
    bool is_encrypted = is_flagged;
    if (is_flagged && !claims->is_detached && !claims->is_pure) {
        struct rpmc_image_info info;
        const struct rpmc_trust nobody = {.struct_size = sizeof nobody};
        const struct rpmc_image image = {sizeof image, &file->source, NULL, allocate(BUFFER_SIZE),
                                         BUFFER_SIZE};
        struct result result =
            image_file_result(file, rpmc_image_verify(rpmc_openssl(), &image, &nobody, &info));
        free(image.buffer);
        if (rpmc_result_kind_of(result.code) > RPMC_KIND_VERDICT)
            return result;
        is_encrypted = info.is_encrypted;
    }
    put_flag(report, "encrypted", is_encrypted);
    if (is_flagged)
        say("encrypted         %s", is_encrypted ? "yes" : "no, though flagged so");
    return SUCCESS;
}

static enum rpmc_result report_dependency(void *list, const struct rpmc_dependency *dependency)
{
    struct version_text version = version_text_of(dependency->version);
    json_array_append_new(list,
                          json_pack("{siss}", "image", dependency->image, "version", version.text));
    say("depends on        image %u, at version %s or later", dependency->image, version.text);
    return RPMC_OK;
}

/* What would make `check` refuse the file is only a warning here. */
static struct result tolerate(struct result result, json_t *report)
{
    if (result.code != RPMC_E_BAD_IMAGE)
        return result;
    put_warning(report, "%s", result.message.text);
    return SUCCESS;
}

static struct result show_manifest(const uint8_t *content, size_t size, json_t *report)
{
    struct manifest_bytes bytes;
    struct rpmc_manifest manifest;
    TRY(manifest_decode(content, size, &bytes, &manifest));
    say("manifest of       %" PRIu64 " bytes of firmware", manifest.firmware_size);
    say("their SHA-256     %s", hex_of(manifest.firmware_digest, RPMC_SHA256).text);
    report_image(&manifest.info, report);
    report_flags(manifest.info.flags, report);
    put_flag(report, "encrypted", false);
    json_object_set_new(report, "dependencies", json_array());
    put_number(report, "firmware_size", (int64_t)manifest.firmware_size);
    put_hex(report, "firmware_sha256", manifest.firmware_digest, RPMC_SHA256);
    return SUCCESS;
}

static struct result show_image(const struct image_file *file, json_t *report)
{
    struct rpmc_image_info info = {0};
    struct survey survey = {0};
    TRY(diagnose_refusal(file, OPTION, &info,
                         image_file_result(file, rpmc_image_inspect(&file->source, &info))));
    report_image(&info, report);
    report_flags(info.flags, report);
    TRY(report_encryption(file, &info, report));
    json_t *dependencies = json_array();
    json_object_set_new(report, "dependencies", dependencies);
    if (info.problem)
        put_warning(report, "%s", info.problem);
    struct result result = image_file_result(
        file, rpmc_image_dependencies(&file->source, report_dependency, dependencies));
    if (result.code == RPMC_E_BAD_IMAGE)
        put_warning(report, "a dependency (TLV 40h) is malformed, so the list may be incomplete");
    else
        TRY(result);
    return file->is_picked ? SUCCESS
                           : tolerate(diagnose_rest(file, OPTION, &info, false, &survey), report);
}

static struct result show(const struct args *args, struct image_file *file, json_t *report)
{
    struct rpmc_image_info info = {0};
    struct blob start = blob_make(SMALL_FILE_LIMIT);
    size_t size = 0;
    if (arg_given(args, &image_offset_option.spec))
        image_file_pick(file, arg_number(args, &image_offset_option));
    struct result result = image_file_sample(file, start.bytes, start.size, &size);
    bool is_manifest = (rpmc_image_inspect(&file->source, &info) == RPMC_OK && info.is_manifest) ||
                       manifest_is_text(start.bytes, size);
    THEN(result, is_manifest ? show_manifest(start.bytes, size, report) : show_image(file, report));
    blob_free(&start);
    return result;
}

static struct result run_image_show(const struct args *args, json_t *report)
{
    struct image_file file = {0};
    int fd = -1;
    TRY(image_open_fd(args->operand, &fd));
    struct result result = image_file_open(&file, fd, 0);
    THEN(result, show(args, &file, report));
    image_file_close(&file);
    close(fd);
    return result;
}

COMMAND(image_show, "image show", "Show what an image or a manifest claims, without verifying it",
        "fw.img", .operand = {.name = "IMAGE"}, .options = OPTIONS(&image_offset_option.spec),
        .run = run_image_show);
