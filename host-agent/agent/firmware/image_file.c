#include "image_file.h"

#include "common/base/failure.h"
#include "common/io/file.h"
#include "ihex.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/fs.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

enum rpmc_result image_open_fd(const char *path, int *fd)
{
    /* O_NONBLOCK, so that a named pipe is refused below instead of waited for. */
    *fd = is_standard_stream(path) ? dup(STDIN_FILENO)
                                   : open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY | O_NONBLOCK);
    if (*fd < 0)
        return fail(RPMC_E_IO, "cannot read %s: %s; check the name and its permissions", path,
                    strerror(errno));
    return RPMC_OK;
}

static enum rpmc_result read_file(const struct rpmc_source *source, uint64_t offset, uint8_t *data,
                                  size_t length)
{
    const struct image_file *file = source->context;
    for (size_t done = 0; done < length;) {
        ssize_t got = pread(file->fd, data + done, length - done, (off_t)(offset + done));
        if (got == 0 || (got < 0 && errno != EINTR))
            return fail(RPMC_E_IO, "cannot read the image: %s; check the file and its disk",
                        got ? strerror(errno) : "it became shorter");
        done += got > 0 ? (size_t)got : 0;
    }
    return RPMC_OK;
}

static enum rpmc_result decode_hex(struct image_file *file)
{
    if (file->source.size > IHEX_MAX_TEXT)
        return fail(RPMC_E_BAD_IMAGE,
                    "the Intel HEX file is larger than %zu MiB; give the image as a binary",
                    IHEX_MAX_TEXT >> 20);
    struct blob text = blob_make((size_t)file->source.size);
    enum rpmc_result result = read_file(&file->source, 0, text.bytes, text.size);
    if (result == RPMC_OK && text_decode(&text, "the image") != RPMC_OK)
        result = fail(RPMC_E_BAD_IMAGE, "the Intel HEX file has binary data in it; fetch it again");
    if (result == RPMC_OK)
        result = ihex_parse((const char *)text.bytes, &file->decoded);
    blob_free(&text);
    file->source = rpmc_source_memory(file->decoded.bytes, file->decoded.size);
    return result;
}

enum rpmc_result image_file_open(struct image_file *file, int fd, bool raw)
{
    struct stat status;
    uint8_t start[256];
    file->fd = fd;
    file->source = (struct rpmc_source){
        .struct_size = sizeof file->source, .read = read_file, .context = file};
    bool is_known = fstat(fd, &status) == 0;
    file->source.is_slot = is_known && S_ISBLK(status.st_mode);
    if (is_known && S_ISREG(status.st_mode))
        file->source.size = (uint64_t)status.st_size;
    else if (!file->source.is_slot || ioctl(fd, BLKGETSIZE64, &file->source.size) != 0)
        return fail(RPMC_E_IO,
                    "the input is neither a file nor a block device; save it to a file first");
    if (raw || file->source.is_slot)
        return RPMC_OK;
    size_t size = file->source.size < sizeof start ? (size_t)file->source.size : sizeof start;
    TRY(read_file(&file->source, 0, start, size));
    return ihex_detect(start, size) ? decode_hex(file) : RPMC_OK;
}

void image_file_close(struct image_file *file)
{
    blob_free(&file->decoded);
}

enum rpmc_result refuse_intel_hex(const char *path, const uint8_t *start, size_t size)
{
    const char *dot = strrchr(path, '.');
    if (!dot || (strcasecmp(dot, ".hex") != 0 && strcasecmp(dot, ".ihex") != 0) ||
        !ihex_detect(start, size))
        return RPMC_OK;
    return fail(RPMC_E_ARGUMENT,
                "%s is Intel HEX, and this command takes raw bytes; convert it with `objcopy -I "
                "ihex -O binary --gap-fill 0xff`",
                path);
}

enum rpmc_result image_explain(const struct rpmc_image_info *info, enum rpmc_result result)
{
    return result != RPMC_OK && info->problem ? fail(result, "%s", info->problem) : result;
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
