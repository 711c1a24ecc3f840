#include "key_file.h"

#include "common/io/file.h"

#include <rpmc/root_key.h>

#include <sodium.h>
#include <string.h>

#define DIGITS ((size_t)2 * RPMC_KEY_SIZE)
#define SEPARATORS " \t\n:,-\xc2\xa0"
#define KEY_FORMS "a key is 32 raw bytes or 64 hex digits, as `rpmc key generate` makes"

/* Joins the groups of digits in place. Returns false if one splits a byte, since "0x1 0x2" could
 * be one byte or two. */
static bool join_groups(char *text)
{
    char *joined = text;
    bool whole_bytes = true;
    size_t groups = 0;
    for (text += strspn(text, SEPARATORS); *text; text += strspn(text, SEPARATORS), groups++) {
        if (text[0] == '0' && (text[1] == 'x' || text[1] == 'X'))
            text += 2;
        size_t length = strcspn(text, SEPARATORS);
        whole_bytes &= length % 2 == 0;
        memmove(joined, text, length);
        joined += length;
        text += length;
    }
    *joined = '\0';
    return whole_bytes || groups == 1;
}

struct result key_parse(struct blob *content, const char *name, uint8_t key[RPMC_KEY_SIZE])
{
    size_t size = content->size;
    if (size == RPMC_KEY_SIZE) {
        memcpy(key, content->bytes, RPMC_KEY_SIZE);
        return SUCCESS;
    }
    if (text_decode(content, name).code != RPMC_OK)
        return fail(RPMC_E_BAD_KEY, "%s has %zu bytes; " KEY_FORMS, name, size);
    char *text = (char *)content->bytes;
    bool whole_bytes = join_groups(text);
    if (whole_bytes && hex_decode(text, key, RPMC_KEY_SIZE))
        return SUCCESS;
    size_t digits = strspn(text, "0123456789abcdefABCDEF");
    if (text[digits])
        return fail(RPMC_E_BAD_KEY, "%s has %zu bytes, and is not only hex digits; " KEY_FORMS,
                    name, size);
    if (digits != DIGITS)
        return fail(RPMC_E_BAD_KEY, "%s has %zu hex digits; " KEY_FORMS, name, digits);
    return fail(RPMC_E_BAD_KEY,
                "%s has a group of an odd number of digits; write two for each byte", name);
}

struct result key_file_read(const char *path, uint8_t key[RPMC_KEY_SIZE])
{
    struct blob content = {0};
    uint8_t typed[RPMC_KEY_SIZE];
    struct result result = file_read(path, SMALL_FILE_LIMIT, &content);
    if (result.code == RPMC_OK)
        result = key_parse(&content, input_name(path), key);
    else if (hex_decode(path + (strncmp(path, "0x", 2) == 0 ? 2 : 0), typed, sizeof typed))
        result = fail(RPMC_E_BAD_KEY, "that looks like a key, and arguments are not secret; give "
                                      "the name of a file, or - for standard input");
    else
        result = fail(RPMC_E_BAD_KEY, "%s", result.message.text);
    sodium_memzero(typed, sizeof typed);
    blob_free(&content);
    return result;
}

/* rpmc_key_flaw_of finds passwords in ASCII and UTF-16. This finds those in UTF-8. */
static bool is_utf8_text(const uint8_t key[RPMC_KEY_SIZE])
{
    struct blob copy = blob_make(RPMC_KEY_SIZE);
    char *text = memcpy(copy.bytes, key, RPMC_KEY_SIZE);
    bool is_text = strlen(text) == RPMC_KEY_SIZE && text_is_plain(text_trim(text));
    blob_free(&copy);
    return is_text;
}

struct result key_check_sound(const uint8_t key[RPMC_KEY_SIZE], const char *path, bool force)
{
    const char *name = input_name(path);
    enum rpmc_key_flaw flaw = rpmc_key_flaw_of(key);
    if (flaw == RPMC_KEY_ALL_ZEROS)
        return fail(RPMC_E_BAD_KEY, "the key in %s is all zeros; make one with `rpmc key generate`",
                    name);
    if (flaw == RPMC_KEY_ALL_ONES)
        return fail(
            RPMC_E_BAD_KEY,
            "the key in %s is all FFh, the temporary key that everyone knows; make one with "
            "`rpmc key generate`, or use `rpmc key write --temporary`",
            name);
    if (!force && (flaw == RPMC_KEY_IS_TEXT || is_utf8_text(key)))
        return fail(RPMC_E_BAD_KEY,
                    "the key in %s is 32 printable characters, probably a password or a hex key of "
                    "half the length; give 64 hex digits, or --force if this is meant",
                    name);
    return SUCCESS;
}
