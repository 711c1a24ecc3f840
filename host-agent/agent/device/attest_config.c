#include "attest_config.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>

#define DEFAULT_DIRECTORY "/run/rpmc-attest"
#define DIRECTORY_MODE 0755 /* other programs read the token there */

struct result attest_check_verifier(char *url)
{
    size_t scheme = strcspn(url, ":");
    size_t length = strlen(url);
    while (length > 0 && url[length - 1] == '/')
        url[--length] = '\0';
    if ((strncasecmp(url, "https://", 8) != 0 && strncasecmp(url, "http://", 7) != 0) ||
        strpbrk(url, " ?#@"))
        return fail(RPMC_E_ARGUMENT,
                    "'verifier' is not a plain address; give one such as "
                    "https://verifier.example:8260, with no login, query or space");
    memcpy(url, "https", scheme); /* BusyBox knows it only in small letters */
    return SUCCESS;
}

const char *attest_directory(const struct attest_config *attest)
{
    return attest->directory ? attest->directory : DEFAULT_DIRECTORY;
}

void attest_note_commit(const struct attest_config *attest, json_t *report)
{
    const char *directory = attest_directory(attest);
    if (!attest->verifier)
        return;
    char *path = format_text("%s/committed", directory);
    if (mkdir(directory, DIRECTORY_MODE) == 0)
        chmod(directory, DIRECTORY_MODE);
    int fd = open(path, O_WRONLY | O_CREAT | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC, 0644);
    if (fd >= 0)
        close(fd);
    else
        put_warning(report,
                    "cannot write %s: %s; the verifier will learn of this commit only at the next "
                    "interval, unless you run rpmc-attest",
                    path, strerror(errno));
    free(path);
}
