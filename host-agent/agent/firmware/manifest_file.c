#include "manifest_file.h"

#include "common/base/text.h"
#include "file_kind.h"

#include <sodium.h>
#include <string.h>

/* IMAGE_MAGIC_BYTES in Base64, as far as those four bytes decide it. */
#define TEXT_START "Pbjzl"

/* White space, the bytes of a no-break and of a zero-width space, quotes, and Base64's padding. */
#define IGNORED " \t\n\f\v\xc2\xa0\xe2\x80\x8b\"'="

#define ADVICE "make one with `rpmc image sign --manifest`"

struct manifest_text manifest_text_of(const struct manifest_bytes *manifest)
{
    struct manifest_text text = {""};
    sodium_bin2base64(text.line, sizeof text.line, manifest->bytes, manifest->size,
                      sodium_base64_VARIANT_ORIGINAL);
    text.line[strlen(text.line)] = '\n';
    return text;
}

/* Returns the text in UTF-8 from its first digit on, or NULL if it is not a manifest's. The text
 * lies in `copy`, which the caller frees. */
static const char *find_text(const uint8_t *content, size_t size, struct blob *copy)
{
    *copy = blob_make(size);
    memcpy(copy->bytes, content, size);
    if (text_decode(copy, "the manifest").code != RPMC_OK)
        return NULL;
    const char *text = (const char *)copy->bytes;
    text += strspn(text, IGNORED);
    return strncmp(text, TEXT_START, strlen(TEXT_START)) == 0 ? text : NULL;
}

bool manifest_is_text(const uint8_t *start, size_t size)
{
    struct blob copy = {0};
    bool is_text = find_text(start, size, &copy) != NULL;
    blob_free(&copy);
    return is_text;
}

/* The digits are gathered first, since libsodium takes any byte above 7Fh for one. */
static struct result decode_base64(const char *text, struct manifest_bytes *manifest)
{
    char digits[MAX_MANIFEST_TEXT];
    size_t count = 0;
    for (; *text && count < sizeof digits; text++) {
        if (strchr(IGNORED, *text))
            continue;
        if ((unsigned char)*text > 0x7f)
            break;
        digits[count++] = *text;
    }
    if (text[strspn(text, IGNORED)] ||
        sodium_base642bin(manifest->bytes, sizeof manifest->bytes, digits, count, NULL,
                          &manifest->size, NULL, sodium_base64_VARIANT_ORIGINAL_NO_PADDING) != 0)
        return fail(RPMC_E_BAD_IMAGE, "the manifest's text is cut short, or has more in it than "
                                      "one manifest in Base64; copy it again, whole and alone");
    return SUCCESS;
}

static struct result decode_text(const uint8_t *content, size_t size,
                                 struct manifest_bytes *manifest)
{
    struct blob copy = {0};
    const char *text = find_text(content, size, &copy);
    struct result result =
        text ? decode_base64(text, manifest)
             : fail(RPMC_E_BAD_IMAGE, "this is no manifest, in binary or in Base64; " ADVICE);
    blob_free(&copy);
    return result;
}

struct result manifest_decode(const uint8_t *content, size_t size, struct manifest_bytes *manifest,
                              struct rpmc_manifest *claims)
{
    const size_t magic_size = strlen(IMAGE_MAGIC_BYTES);
    if (size < magic_size || memcmp(content, IMAGE_MAGIC_BYTES, magic_size) != 0) {
        TRY(decode_text(content, size, manifest));
    } else if (size > sizeof manifest->bytes) {
        return fail(RPMC_E_BAD_IMAGE, "this image is too large to be a manifest; " ADVICE);
    } else {
        memcpy(manifest->bytes, content, size);
        manifest->size = size;
    }
    const struct rpmc_source source = rpmc_source_memory(manifest->bytes, manifest->size);
    enum rpmc_result code = rpmc_manifest_inspect(&source, claims);
    return code != RPMC_OK && claims->info.problem ? fail(code, "%s", claims->info.problem)
                                                   : from_rpmc(code);
}
