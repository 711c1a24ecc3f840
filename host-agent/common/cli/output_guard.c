#include "output_guard.h"

#include "common/formats/der.h"
#include "common/formats/key_file.h"

#include <flashio/programmer.h>
#include <rpmc/state.h>

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static bool is_key(struct blob *content)
{
    uint8_t key[RPMC_KEY_SIZE];
    bool parses = key_parse(content, "", key).code == RPMC_OK;
    rpmc_wipe(key, sizeof key);
    return parses;
}

static bool is_secret(struct blob *content)
{
    if (content->size == RPMC_KEY_SIZE || der_is_private_key(content))
        return true;
    if (text_decode(content, "").code != RPMC_OK)
        return false;
    const char *text = (const char *)content->bytes;
    bool is_credential = strstr(text, "\"rpmc-credential\"") && strstr(text, "\"hmac_key\"");
    bool is_pem = strstr(text, "-----BEGIN ") && strstr(text, " KEY-----");
    return is_credential || is_pem || is_key(content);
}

static bool starts_with(const char *path, const char *magic)
{
    char start[16] = "";
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return false;
    bool matches = read(fd, start, sizeof start) > 0 && memcmp(start, magic, strlen(magic)) == 0;
    rpmc_wipe(start, sizeof start);
    close(fd);
    return matches;
}

/* A file that we cannot read counts as secret, since it may be another user's key. */
static bool may_be_secret(const char *path)
{
    struct blob content = {0};
    bool may_be =
        file_read(path, SMALL_FILE_LIMIT, &content).code != RPMC_OK || is_secret(&content);
    blob_free(&content);
    return may_be;
}

static struct result check_content(const char *path, const struct stat *file)
{
    if (!S_ISREG(file->st_mode) || file->st_size == 0)
        return SUCCESS;
    if (starts_with(path, RPMC_STATE_MAGIC "\1"))
        return fail(RPMC_E_ARGUMENT,
                    "%s is a record of a sealed state, so it was not replaced; choose another name",
                    path);
    if (starts_with(path, "SQLite format 3") ||
        ((uint64_t)file->st_size <= SMALL_FILE_LIMIT && may_be_secret(path)))
        return fail(RPMC_E_ARGUMENT,
                    "%s exists and may be a key, a credential or a ledger, so it was not replaced; "
                    "choose another name",
                    path);
    return SUCCESS;
}

/* Returns NULL unless -o names a file that exists. */
static const char *find_output(const struct args *args, struct stat *file)
{
    const char *path = NULL;
    for (size_t i = 0; i < args->option_count; i++)
        if (args->options[i].spec->is_output)
            path = args->options[i].value;
    return path && !is_standard_stream(path) && stat(path, file) == 0 ? path : NULL;
}

static struct result check_input(const struct stat *output, const char *input)
{
    struct stat file;
    if (stat(input, &file) != 0 || file.st_dev != output->st_dev || file.st_ino != output->st_ino)
        return SUCCESS;
    return fail(RPMC_E_ARGUMENT, "-o would replace the input %s; choose another name", input);
}

struct result guard_output(const struct args *args)
{
    struct stat output;
    const char *path = find_output(args, &output);
    if (!path)
        return SUCCESS;
    TRY(check_content(path, &output));
    if (args->operand && args->command->operand.is_kept)
        TRY(check_input(&output, args->operand));
    for (size_t i = 0; i < args->option_count; i++)
        if (args->options[i].spec->is_kept)
            TRY(check_input(&output, args->options[i].value));
    return SUCCESS;
}

struct result guard_simulator_file(const struct args *args, const char *programmer)
{
    struct stat output;
    size_t length = 0;
    const char *name = flashio_programmer_parameter(programmer, "sim", "file", &length);
    if (!name || !find_output(args, &output))
        return SUCCESS;
    char *file = format_text("%.*s", (int)length, name);
    struct result result = check_input(&output, file);
    free(file);
    return result;
}
