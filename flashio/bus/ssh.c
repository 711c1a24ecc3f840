/* The `ssh:` programmer: the system's ssh runs `rpmc relay` on a board, and carries serprog. */
#include "driver.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

/* For connecting, logging in, and the relay's own wait for the chip. */
#define LOGIN_LIMIT_MS 30000U
#define EXIT_LIMIT_MS 1000U

#define NAME_CHARACTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._-"
#define MAX_NAME 255U
#define MAX_LAST_WORDS 240U

struct destination {
    char text[2 * MAX_NAME + 2]; /* [USER@]HOST */
    char port[8];                /* empty if ssh's configuration is to choose */
};

struct ssh {
    pid_t pid;
    int messages_fd; /* its standard error, which carries the relay's too */
    struct destination destination;
};

/* ssh puts both names into the shell commands of its configuration, such as ProxyCommand. */
static bool is_name(const char *text, size_t length, const char *characters)
{
    return length > 0 && length <= MAX_NAME && text[0] != '-' && strspn(text, characters) >= length;
}

static enum flashio_result read_host(const char *text, struct destination *destination,
                                     struct flashio_message *error)
{
    const char *at = strchr(text, '@');
    const char *host = at ? at + 1 : text;
    int user_and_at = (int)(host - text);
    size_t length = strlen(host);
    if (length > 2 && host[0] == '[' && host[length - 1] == ']') {
        host++;
        length -= 2;
    }
    const char *colon = strchr(host, ':');
    bool is_ipv6 = colon && strchr(colon + 1, ':');
    if ((at && !is_name(text, (size_t)(at - text), NAME_CHARACTERS)) ||
        !is_name(host, length, is_ipv6 ? NAME_CHARACTERS ":%" : NAME_CHARACTERS))
        return fio_fail(error, FLASHIO_E_ARGUMENT,
                        "host= takes [USER@]HOST, with names of letters, digits, '.', '_' and '-' "
                        "that do not start with '-', or an IPv6 address; give a port as port=N");
    snprintf(destination->text, sizeof destination->text, "%.*s%.*s", user_and_at, text,
             (int)length, host);
    return FLASHIO_OK;
}

static enum flashio_result read_destination(const struct parameters *parameters,
                                            struct destination *destination,
                                            struct flashio_message *error)
{
    const char *host = fio_parameter(parameters, "host");
    const char *port = fio_parameter(parameters, "port");
    uint32_t number = 0;
    if (!host)
        return fio_fail(error, FLASHIO_E_ARGUMENT, "ssh needs host=[USER@]HOST, the board");
    if (port && (!fio_parse_number(port, &number) || number == 0 || number > UINT16_MAX))
        return fio_fail(error, FLASHIO_E_ARGUMENT, "port=%s: give a number from 1 to 65535", port);
    if (port)
        snprintf(destination->port, sizeof destination->port, "%u", (unsigned)(uint16_t)number);
    return read_host(host, destination, error);
}

/* BatchMode does not reach the ssh of a jump host. Without a terminal, that one would open a
 * window to ask for a password, unless this variable forbids it. The caller frees the array. */
static char **environment_without_prompts(void)
{
    static char never_ask[] = "SSH_ASKPASS_REQUIRE=never";
    size_t count = 0;
    while (environ && environ[count])
        count++;
    char **copy = calloc(count + 2, sizeof *copy);
    if (!copy)
        return NULL;
    copy[0] = never_ask;
    for (size_t i = 0, kept = 1; i < count; i++)
        if (strncmp(environ[i], never_ask, strcspn(never_ask, "=") + 1) != 0)
            copy[kept++] = environ[i];
    return copy;
}

/* Returns 0 or an errno value. A session of its own leaves ssh no terminal to prompt on. */
static int spawn(pid_t *pid, char *const words[], int stream_fd, int messages_fd)
{
    posix_spawn_file_actions_t files;
    posix_spawnattr_t attributes;
    sigset_t no_signals;
    char **environment = environment_without_prompts();
    sigemptyset(&no_signals);
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigmask(&attributes, &no_signals);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSID | POSIX_SPAWN_SETSIGMASK);
    posix_spawn_file_actions_init(&files);
    int error = ENOMEM;
    if (environment && posix_spawn_file_actions_adddup2(&files, stream_fd, STDIN_FILENO) == 0 &&
        posix_spawn_file_actions_adddup2(&files, stream_fd, STDOUT_FILENO) == 0 &&
        posix_spawn_file_actions_adddup2(&files, messages_fd, STDERR_FILENO) == 0)
        error = posix_spawnp(pid, words[0], &files, &attributes, words, environment);
    posix_spawn_file_actions_destroy(&files);
    posix_spawnattr_destroy(&attributes);
    free(environment);
    return error;
}

static int run_ssh(struct ssh *ssh, int stream_fd, int messages_fd)
{
    static char *const options[] = {
        "BatchMode=yes",
        "ConnectTimeout=10",
        "RemoteCommand=none",
        /* A shared connection would outlive a cut link, or lead to the board before this one. */
        "ControlPath=none",
        /* The board gets no way into the station. */
        "ForwardAgent=no",
        "ForwardX11=no",
        "ClearAllForwardings=yes",
    };
    char *words[2 * (sizeof options / sizeof options[0]) + 9] = {"ssh", "-T"};
    size_t count = 2;
    for (size_t i = 0; i < sizeof options / sizeof options[0]; i++) {
        words[count++] = "-o";
        words[count++] = options[i];
    }
    if (*ssh->destination.port) {
        words[count++] = "-p";
        words[count++] = ssh->destination.port;
    }
    words[count++] = "--";
    words[count++] = ssh->destination.text;
    words[count++] = "rpmc";
    words[count] = "relay";
    return spawn(&ssh->pid, words, stream_fd, messages_fd);
}

/* Returns 0 or an errno value. Either way, `link` has what is to be closed. */
static int start(struct link *link)
{
    int stream[2] = {-1, -1};
    int messages[2] = {-1, -1};
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, stream) != 0)
        return errno;
    link->fd = stream[0];
    int error = pipe2(messages, O_CLOEXEC) == 0 ? 0 : errno;
    if (!error) {
        link->ssh->messages_fd = messages[0];
        error = run_ssh(link->ssh, stream[1], messages[1]);
        close(messages[1]);
    }
    close(stream[1]);
    return error;
}

static enum flashio_result open_link(struct link *link, const struct destination *destination,
                                     struct flashio_message *message)
{
    *link = (struct link){.fd = -1, .lock_fd = -1, .ssh = malloc(sizeof *link->ssh)};
    if (!link->ssh)
        return fio_fail(message, FLASHIO_E_BUS, "out of memory");
    *link->ssh = (struct ssh){.messages_fd = -1, .destination = *destination};
    int error = start(link);
    if (!error)
        return FLASHIO_OK;
    link->ssh->pid = 0;
    fio_link_close(link);
    return fio_fail(message, FLASHIO_E_BUS, "cannot run ssh: %s; install openssh-client",
                    strerror(error));
}

enum flashio_result fio_ssh_open(struct flashio_programmer *programmer,
                                 const struct parameters *parameters)
{
    struct destination destination = {0};
    struct link link;
    TRY(read_destination(parameters, &destination, &programmer->error));
    TRY(open_link(&link, &destination, &programmer->error));
    return fio_serprog_start(programmer, link, &(struct serprog_options){0},
                             fio_now_ms() + LOGIN_LIMIT_MS);
}

/* The board chooses these bytes, so only plain text is kept, on one line. */
static void append_plain(char words[MAX_LAST_WORDS + 1], char byte)
{
    size_t length = strlen(words);
    bool is_visible = byte > ' ' && byte <= '~';
    if (!is_visible && (length == 0 || words[length - 1] == ' '))
        return;
    if (length == MAX_LAST_WORDS)
        memmove(words, words + 1, --length);
    words[length] = (char)(is_visible ? byte : ' ');
    words[length + 1] = '\0';
}

/* Collects the end of what ssh has to say, until it ends or its time is up. */
static void read_last_words(const struct ssh *ssh, char words[MAX_LAST_WORDS + 1])
{
    uint64_t deadline_ms = fio_now_ms() + EXIT_LIMIT_MS;
    char bytes[512];
    ssize_t got = 1;
    words[0] = '\0';
    while (got > 0 && fio_now_ms() < deadline_ms &&
           fio_await(ssh->messages_fd, POLLIN, deadline_ms)) {
        got = read(ssh->messages_fd, bytes, sizeof bytes);
        for (ssize_t i = 0; i < got; i++)
            append_plain(words, bytes[i]);
    }
    size_t length = strlen(words);
    if (length > 0 && words[length - 1] == ' ')
        words[length - 1] = '\0';
}

enum flashio_result fio_ssh_explain(const struct ssh *ssh, enum flashio_result result,
                                    struct flashio_message *message)
{
    char words[MAX_LAST_WORDS + 1];
    read_last_words(ssh, words);
    return fio_fail(message, result,
                    "ssh to %.80s %s%s%s%s; check the board and its link, and that ssh can run "
                    "`rpmc relay` there without asking anything, then run the command again",
                    ssh->destination.text, result == FLASHIO_E_TIMEOUT ? "gets no answer" : "ended",
                    *words ? " with \"" : "", words, *words ? "\"" : "");
}

/* The end of its input ends the relay, and so ssh. Over a dead link that never happens. */
void fio_ssh_close(struct ssh *ssh)
{
    if (ssh->pid > 0) {
        char words[MAX_LAST_WORDS + 1];
        read_last_words(ssh, words);
        if (waitpid(ssh->pid, NULL, WNOHANG) == 0) {
            kill(-ssh->pid, SIGKILL); /* with any proxy that it has started */
            while (waitpid(ssh->pid, NULL, 0) < 0 && errno == EINTR) {
            }
        }
    }
    if (ssh->messages_fd >= 0)
        close(ssh->messages_fd);
    free(ssh);
}
