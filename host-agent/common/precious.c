#include "precious.h"

#include "failure.h"
#include "file.h"
#include "key_file.h"

#include <string.h>
#include <sys/stat.h>

static bool is_key(struct blob *content)
{
    uint8_t key[RPMC_KEY_SIZE];
    bool parses = key_parse(content, "", key) == RPMC_OK;
    rpmc_wipe(key, sizeof key);
    return parses;
}

static bool is_precious(struct blob *content)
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

enum rpmc_result refuse_precious(const char *path)
{
    struct stat file;
    struct blob content = {0};
    if (!path || is_standard_stream(path) || stat(path, &file) != 0 || !S_ISREG(file.st_mode))
        return RPMC_OK;
    bool keep = file_read(path, SMALL_FILE_LIMIT, &content) == RPMC_OK && is_precious(&content);
    blob_free(&content);
    failure_clear();
    return keep ? fail(RPMC_E_ARGUMENT,
                       "%s exists and looks like a key or a credential, which -o would replace; "
                       "choose another name, or remove it first",
                       path)
                : RPMC_OK;
}
