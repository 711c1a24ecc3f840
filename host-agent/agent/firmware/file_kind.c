#include "file_kind.h"

#include "common/base/result.h"

#include <string.h>

#define AT(offset, magic) offset, magic, sizeof(magic) - 1

#define UNPACK "unpack it, and give the file inside"
#define FETCH "fetch the firmware itself"

static const struct mark {
    size_t offset;
    const char *magic;
    size_t size;
    struct file_kind kind;
} marks[] = {
    {AT(0, "\177ELF"),
     {"an ELF file", "make a binary of it with `objcopy -O binary`", MEANT_NEVER}},
    {AT(0, "UF2\nWQ]\x9e"), {"a UF2 file", "give the binary that it was made from", MEANT_NEVER}},
    {AT(0, "DfuSe"), {"a DfuSe file", "give the binary that it was made from", MEANT_NEVER}},
    {AT(0, "PK\3\4"), {"a zip archive", UNPACK, MEANT_NEVER}},
    {AT(0, "7z\xbc\xaf\x27\x1c"), {"a 7z archive", UNPACK, MEANT_NEVER}},
    {AT(257, "ustar"), {"a tar archive", UNPACK, MEANT_USUALLY}},
    {AT(0, "07070"), {"a cpio archive", UNPACK, MEANT_USUALLY}},
    {AT(0, "\x1f\x8b\x08"), {"compressed with gzip", UNPACK, MEANT_SOMETIMES}},
    {AT(0, "\3757zXZ"), {"compressed with xz", UNPACK, MEANT_SOMETIMES}},
    {AT(0, "\x28\xb5\x2f\xfd"), {"compressed with zstd", UNPACK, MEANT_SOMETIMES}},
    {AT(4, "1AY&SY"), {"compressed with bzip2", UNPACK, MEANT_SOMETIMES}},
    {AT(0, "\x04\x22\x4d\x18"), {"compressed with LZ4", UNPACK, MEANT_SOMETIMES}},
    {AT(0, "\x3a\xff\x26\xed"),
     {"an Android sparse image", "expand it with `simg2img`", MEANT_SOMETIMES}},
    {AT(0, "<!DOCTYPE "), {"a web page", FETCH, MEANT_NEVER}},
    {AT(0, "<!doctype "), {"a web page", FETCH, MEANT_NEVER}},
    {AT(0, "<html"), {"a web page", FETCH, MEANT_NEVER}},
    {AT(0, "version https://git-lfs"), {"a Git LFS pointer", FETCH, MEANT_NEVER}},
    {AT(0, "-----BEGIN "),
     {"a key or a certificate", "check the order of the files", MEANT_USUALLY}},
};

const struct file_kind *file_kind_of(const uint8_t *start, size_t size)
{
    for (const struct mark *mark = marks; mark < marks + COUNT(marks); mark++)
        if (size >= mark->offset + mark->size &&
            memcmp(start + mark->offset, mark->magic, mark->size) == 0)
            return &mark->kind;
    return NULL;
}

size_t blank_length(const uint8_t *start, size_t size)
{
    if (size == 0 || (start[0] != 0 && start[0] != UINT8_MAX))
        return 0;
    if (memcmp(start, start + 1, size - 1) == 0) /* much faster than the loop */
        return size;
    size_t length = 1;
    while (start[length] == start[0])
        length++;
    return length;
}
