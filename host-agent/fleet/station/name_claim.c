/* A claim is a lock on one byte of the directory, which the name chooses. So it leaves no file
 * behind, and ends with its process. */
#include "name_claim.h"

#include <ctype.h>
#include <fcntl.h>
#include <libgen.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <unicase.h>
#include <unistd.h>

static const char *name_of(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

/* Looks for the output's temporary file, whose name has small letters, under capital ones. */
static bool ignores_case(int directory, const char *temporary)
{
    char *name = format_text("%s", name_of(temporary));
    for (char *at = name; *at; at++)
        *at = (char)toupper((unsigned char)*at);
    bool is_found = faccessat(directory, name, F_OK, 0) == 0;
    free(name);
    return is_found;
}

static off_t byte_for(const char *name)
{
    size_t size = 0;
    uint32_t digest[crypto_generichash_BYTES / sizeof(uint32_t)];
    uint8_t *folded = u8_casefold((const uint8_t *)name, strlen(name), NULL, NULL, NULL, &size);
    crypto_generichash((uint8_t *)digest, sizeof digest, folded, folded ? size : 0, NULL, 0);
    free(folded);
    return (off_t)(digest[0] >> 1);
}

/* A directory takes only shared locks on its bytes, so this looks for another's before it sets its
 * own. The flock makes one step of the two. */
static bool lock_unless_taken(int directory, off_t byte)
{
    struct flock rival = {.l_type = F_WRLCK, .l_whence = SEEK_SET, .l_start = byte, .l_len = 1};
    struct flock ours = {.l_type = F_RDLCK, .l_whence = SEEK_SET, .l_start = byte, .l_len = 1};
    flock(directory, LOCK_EX);
    bool is_taken = fcntl(directory, F_OFD_GETLK, &rival) == 0 && rival.l_type != F_UNLCK;
    if (!is_taken)
        fcntl(directory, F_OFD_SETLK, &ours);
    flock(directory, LOCK_UN);
    return !is_taken;
}

struct result name_claim_take(struct name_claim *claim, const struct output *output)
{
    if (!output->temporary) /* FAT and exFAT have no files without a name */
        return SUCCESS;
    char *copy = format_text("%s", output->path);
    claim->directory = open(dirname(copy), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    claim->is_open = claim->directory >= 0;
    free(copy);
    if (!claim->is_open || !ignores_case(claim->directory, output->temporary) ||
        lock_unless_taken(claim->directory, byte_for(name_of(output->path))))
        return SUCCESS;
    return fail(RPMC_E_DUPLICATE,
                "another board's credential is being written to %s, on a file system that ignores "
                "letter case; check the serial, or use another directory",
                output->path);
}

void name_claim_release(struct name_claim *claim)
{
    if (claim->is_open)
        close(claim->directory);
    claim->is_open = false;
}
