#include "image_file.h"

#include "common/io/file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define SAMPLE_SIZE 16384U

/* Decoding takes up to this many times a file's size, for UTF-16 or for very short records. */
#define DECODING_FACTOR 4U

struct result image_open_fd(const char *path, int *fd)
{
    /* O_NONBLOCK, so that a named pipe is refused below instead of waited for. */
    *fd = is_standard_stream(path) ? dup(STDIN_FILENO)
                                   : open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY | O_NONBLOCK);
    if (*fd < 0)
        return fail(RPMC_E_IO, "cannot read %s: %s; check the name and its permissions", path,
                    strerror(errno));
    return SUCCESS;
}

static enum rpmc_result read_from_start(const struct rpmc_source *source, uint64_t offset,
                                        uint8_t *data, size_t length)
{
    const struct rpmc_source *whole = source->context;
    return whole->read(whole, source->base + offset, data, length);
}

static void set_start(struct image_file *file, uint64_t start)
{
    file->start = start;
    file->source = (struct rpmc_source){.struct_size = sizeof file->source,
                                        .read = read_from_start,
                                        .context = &file->whole,
                                        .base = start,
                                        .size = span_size((struct span){start, file->whole.size}),
                                        .is_slot = file->whole.is_slot};
}

struct result image_file_result(const struct image_file *file, enum rpmc_result code)
{
    return from_callback(&file->medium.failure, code);
}

struct result image_file_read(const struct image_file *file, uint64_t offset, uint8_t *data,
                              size_t size)
{
    return image_file_result(file, file->whole.read(&file->whole, offset, data, size));
}

static struct result decode(struct image_file *file, const struct hex_format *format)
{
    if (file->whole.size > HEX_FILE_MAX_TEXT)
        return fail(RPMC_E_BAD_IMAGE,
                    "the %s file is larger than %zu MiB; give the image as a binary", format->name,
                    HEX_FILE_MAX_TEXT >> 20);
    if (file->use_memory)
        TRY(file->use_memory(file->context, DECODING_FACTOR * (size_t)file->whole.size));
    struct blob text = blob_make((size_t)file->whole.size);
    struct result result = image_file_read(file, 0, text.bytes, text.size);
    THEN(result, hex_file_decode(&file->hex, format, &text));
    blob_free(&text);
    if (result.code == RPMC_OK && file->hex.hidden_count) /* another tool installs what we judge */
        result = fail(RPMC_E_BAD_IMAGE,
                      "tools read this %s file differently: srec_cat skips %zu of its records, for "
                      "a byte-order mark, a space or a lone CR before them, or a small s; save "
                      "it as plain ASCII, with each record at the start of a line",
                      format->name, file->hex.hidden_count);
    file->whole = hex_file_source(&file->hex);
    set_start(file, file->hex.count ? file->hex.pieces[0].span.start : 0);
    return result;
}

struct result image_file_open(struct image_file *file, int fd, unsigned flags)
{
    uint8_t sample[SAMPLE_SIZE];
    size_t size = 0;
    TRY(medium_open(&file->medium, fd, flags & IMAGE_FILE_UNCACHED));
    file->whole = file->medium.source;
    set_start(file, 0);
    if ((flags & IMAGE_FILE_RAW) || file->whole.is_slot)
        return SUCCESS;
    TRY(image_file_sample(file, sample, sizeof sample, &size));
    const struct hex_format *format = hex_format_of(sample, size);
    return format ? decode(file, format) : SUCCESS;
}

void image_file_pick(struct image_file *file, uint64_t start)
{
    set_start(file, start);
    file->is_picked = true;
}

struct result image_file_sample(const struct image_file *file, uint8_t *sample, size_t room,
                                size_t *size)
{
    *size = file->source.size < room ? (size_t)file->source.size : room;
    return *size ? image_file_read(file, file->start, sample, *size) : SUCCESS;
}

struct span image_file_span(const struct image_file *file, const struct rpmc_image_info *info,
                            bool is_payload)
{
    uint64_t wrapping = (uint64_t)info->header_size + info->protected_size + info->unprotected_size;
    bool has_payload = is_payload || !info->is_detached;
    return (struct span){file->start, file->start + (has_payload ? info->payload_size : 0) +
                                          (is_payload ? 0 : wrapping)};
}

void image_file_close(struct image_file *file)
{
    hex_file_free(&file->hex);
    medium_close(&file->medium);
}

struct version_text version_text_of(struct rpmc_version version)
{
    struct version_text out;
    int length = snprintf(out.text, sizeof out.text, "%u.%u.%u", version.major, version.minor,
                          version.revision);
    if (version.build)
        snprintf(out.text + length, sizeof out.text - (size_t)length, "+%u", version.build);
    return out;
}
