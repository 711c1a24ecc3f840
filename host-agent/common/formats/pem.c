#include "pem.h"

#include <stdbool.h>
#include <string.h>

#define DASHES "-----"
#define PEM_END DASHES "END "

/* White space, and the bytes of a no-break space, a zero-width space and a byte-order mark. Joining
 * files leaves the last in the middle of the text. */
#define INVISIBLE " \t\n\f\xc2\xa0\xe2\x80\x8b\xef\xbb\xbf"

static bool starts_with(const char *text, const char *start)
{
    return strncmp(text, start, strlen(start)) == 0;
}

/* Joining files that lack a last newline puts the next file's first line, which may be a BEGIN or a
 * comment, behind an END. So the END's closing dashes count as the end of the line. */
static size_t line_length(const char *line)
{
    size_t length = strcspn(line, "\n");
    if (!starts_with(line, PEM_END))
        return length;
    const char *dashes =
        memmem(line + strlen(PEM_END), length - strlen(PEM_END), DASHES, strlen(DASHES));
    return dashes ? (size_t)(dashes - line) + strlen(DASHES) : length;
}

/* Returns the end of the line or, if it opens a comment of several lines, of that comment. */
static const char *skip_remark(const char *line)
{
    const char *closer = starts_with(line, "/*") ? "*/" : starts_with(line, "<!--") ? "-->" : NULL;
    if (!closer)
        return line + line_length(line);
    const char *end = strstr(line, closer);
    return end ? end + strlen(closer) : line + strlen(line);
}

void pem_keep_blocks(struct blob *text)
{
    struct blob kept = blob_make(2 * text->size); /* room for the newlines that are added */
    size_t size = 0;
    bool in_block = false;
    const char *line = (const char *)text->bytes;
    while (*(line += strspn(line, INVISIBLE))) {
        in_block |= starts_with(line, PEM_BEGIN);
        if (!in_block) {
            line = skip_remark(line);
            continue;
        }
        size_t length = line_length(line);
        memcpy(kept.bytes + size, line, length);
        size += length;
        kept.bytes[size++] = '\n';
        in_block = !memmem(line, length, PEM_END, strlen(PEM_END));
        line += length;
    }
    blob_free(text);
    *text = (struct blob){kept.bytes, size};
}
