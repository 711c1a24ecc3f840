#include "precious.h"

#include "failure.h"
#include "file.h"
#include "key_file.h"

#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static bool is_key(struct blob *content)
{
    uint8_t key[RPMC_KEY_SIZE];
    bool parses = key_parse(content, "", key) == RPMC_OK;
    rpmc_wipe(key, sizeof key);
    return parses;
}

static bool is_secret(struct blob *content)
{
    if (content->size == RPMC_KEY_SIZE)
        return true;
    if (text_decode(content, "") != RPMC_OK)
        return false;
    const char *text = (const char *)content->bytes;
    bool is_credential = strstr(text, "\"rpmc-credential\"") && strstr(text, "\"hmac_key\"");
    bool is_pem = strstr(text, "-----BEGIN ") && strstr(text, " KEY-----");
    return is_credential || is_pem || is_key(content);
}

static bool is_database(const char *path)
{
    static const char magic[] = "SQLite format 3";
    char start[sizeof magic] = "";
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return false;
    bool matches = read(fd, start, sizeof start) > 0 && memcmp(start, magic, sizeof magic) == 0;
    rpmc_wipe(start, sizeof start);
    close(fd);
    return matches;
}

/* One that cannot be read may be another user's key. */
static bool may_be_secret(const char *path)
{
    struct blob content = {0};
    bool may_be = file_read(path, SMALL_FILE_LIMIT, &content) != RPMC_OK || is_secret(&content);
    blob_free(&content);
    failure_clear();
    return may_be;
}

enum rpmc_result refuse_precious(const char *path)
{
    struct stat file;
    if (!path || is_standard_stream(path) || stat(path, &file) != 0 || !S_ISREG(file.st_mode) ||
        file.st_size == 0)
        return RPMC_OK;
    if (is_database(path) || ((uint64_t)file.st_size <= SMALL_FILE_LIMIT && may_be_secret(path)))
        return fail(RPMC_E_ARGUMENT,
                    "%s exists and may be a key, a credential or a ledger, so it was not replaced; "
                    "choose another name",
                    path);
    return RPMC_OK;
}
