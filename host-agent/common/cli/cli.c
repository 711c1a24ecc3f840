#include "cli.h"

#include "help.h"
#include "output_guard.h"

#include <errno.h>
#include <fcntl.h>
#include <sodium.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/resource.h>
#include <unistd.h>

TEXT_OPTION(programmer_option, "programmer", "SPEC",
            "linux_mtd:dev=N, linux_spi:, serprog:, ft2232_spi:, ssh: or sim:file=PATH",
            .letter = 'p');
TEXT_OPTION(part_option, "part", "NAME",
            "vouch for the part, where its ID and SFDP do not show it");
FLAG_OPTION(json_option, "json", "print one JSON object");
FLAG_OPTION(trace_option, "trace", "decode the bus traffic on standard error, keys blanked");
FLAG_OPTION(yes_option, "yes", "consent to a step that cannot be undone");
FLAG_OPTION(help_option, "help", "show this help", .letter = 'h');

/* Set before any thread starts. */
static struct {
    const char *program;
    bool json;
    bool carries_data;
    bool announced;
    bool streaming;
    size_t streamed;
} console;

void say(const char *format, ...)
{
    if (console.json || console.carries_data)
        return;
    va_list arguments;
    va_start(arguments, format);
    flockfile(stdout);
    vprintf(format, arguments);
    putchar('\n');
    funlockfile(stdout);
    va_end(arguments);
}

void note(const char *format, ...)
{
    char text[2 * MAX_MESSAGE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    text_sanitise(text);
    fflush(stdout);
    fprintf(stderr, "%s: %s\n", console.program, text);
}

void announce(const char *key, const char *where)
{
    announce_with(key, where, NULL);
}

void announce_with(const char *key, const char *where, json_t *fields)
{
    if (console.json) {
        json_t *report = json_pack("{sb}", "ok", true);
        put_text(report, key, where);
        json_object_update(report, fields);
        json_dumpf(report, stdout, 0);
        putchar('\n');
        json_decref(report);
    }
    say("listening on %s", where);
    fflush(stdout);
    console.announced = true;
}

void report_stream(const char *key, const json_t *element)
{
    if (!console.json)
        return;
    if (!element) {
        printf("{\"%s\": [", key);
        console.streaming = true;
        return;
    }
    fputs(console.streamed++ ? ", " : "", stdout);
    json_dumpf(element, stdout, 0);
}

struct result claim_output(const char *path)
{
    if (!is_standard_stream(path))
        return SUCCESS;
    if (console.json)
        return fail(RPMC_E_ARGUMENT, "--json takes standard output; give -o a file");
    console.carries_data = true;
    return SUCCESS;
}

struct result deliver_document(const char *path, json_t *report, const char *key, json_t *document)
{
    path = path ? path : "-";
    if (console.json && is_standard_stream(path)) {
        json_object_set(report, key, document);
        return SUCCESS;
    }
    TRY(claim_output(path));
    struct blob text = dump_object(document, true);
    struct result result = file_write(path, 0, text.bytes, text.size);
    blob_free(&text);
    return result;
}

struct result consent(const struct args *args, const char *format, ...)
{
    char step[MAX_MESSAGE];
    char answer[16];
    if (arg_flag(args, &yes_option))
        return SUCCESS;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(step, sizeof step, format, arguments);
    va_end(arguments);
    if (!isatty(STDIN_FILENO))
        return fail(RPMC_E_PERMANENT, "this would %s, which cannot be undone; add --yes to go on",
                    step);
    fprintf(stderr, "This will %s. It cannot be undone. Go on? [y/N] ", step);
    const char *word = fgets(answer, sizeof answer, stdin) ? text_trim(answer) : "";
    if (strcasecmp(word, "y") == 0 || strcasecmp(word, "yes") == 0)
        return SUCCESS;
    return fail(RPMC_E_PERMANENT, "nothing was written; answer y, or add --yes, to go on");
}

/* Joins the leading words for as long as they name commands, and counts them. */
static size_t find_group(const struct program *program, const struct args *args, char *group,
                         size_t size)
{
    for (size_t used = 0; used < args->word_count; used++) {
        size_t length = strlen(group);
        bool known = false;
        snprintf(group + length, size - length, "%s%s", used ? " " : "", args->words[used]);
        for (size_t i = 0; program->commands[i]; i++)
            known |= *group && command_is_in(program->commands[i], group);
        if (!known) {
            group[length] = '\0';
            return used;
        }
    }
    return args->word_count;
}

static const struct command *find_command(const struct program *program, const char *name)
{
    const struct command *const *command = program->commands;
    while (*command && strcmp((*command)->name, name) != 0)
        command++;
    return *command;
}

static struct result dispatch(const struct program *program, struct args *args, json_t *report)
{
    char group[64] = "";
    size_t used = find_group(program, args, group, sizeof group);
    const struct command *command = find_command(program, group);
    if (arg_flag(args, &help_option) ||
        (used == 0 && args->word_count && !strcmp(*args->words, "help"))) {
        console.json = false;
        if (command)
            help_command(program, command);
        else
            help_list(program, group);
        return SUCCESS;
    }
    if (!command && used < args->word_count)
        return fail(RPMC_E_ARGUMENT, "there is no command '%s%s%s'; see %s --help", group,
                    *group ? " " : "", args->words[used], program->name);
    if (!command)
        return fail(RPMC_E_ARGUMENT, "name a command; see %s %s%s--help", program->name, group,
                    *group ? " " : "");
    TRY(args_bind(args, program, command, used));
    TRY(guard_output(args));
    return command->run(args, report);
}

static void print_warnings(const json_t *report)
{
    const json_t *warnings = json_object_get(report, "warnings");
    for (size_t i = 0; i < json_array_size(warnings); i++)
        if (json_is_string(json_array_get(warnings, i)))
            note("warning: %s", json_string_value(json_array_get(warnings, i)));
}

static void print_outcome(json_t *report, struct result result)
{
    if (!console.json || console.announced) {
        if (result.code != RPMC_OK)
            note("%s: %s", rpmc_result_name(result.code), result.message.text);
        return;
    }
    json_t *whole = json_object();
    put_outcome(whole, result);
    json_object_update_missing(whole, report);
    fputs(console.streaming ? "], " : "{", stdout);
    json_dumpf(whole, stdout, JSON_EMBED);
    puts("}");
    json_decref(whole);
}

/* Keys must not land in a core dump. And if a standard stream is closed, a bus or a ledger would
 * get its number, and then our messages. */
static void protect_process(void)
{
    const struct rlimit none = {0, 0};
    int fd = -1;
    setrlimit(RLIMIT_CORE, &none);
    do
        fd = open("/dev/null", O_RDWR);
    while (fd >= 0 && fd <= STDERR_FILENO);
    if (fd >= 0)
        close(fd);
}

int cli_main(const struct program *program, int argc, char **argv)
{
    struct args args;
    protect_process();
    console.program = program->name;
    for (int i = 1; i < argc && strcmp(argv[i], "--") != 0; i++) /* even if parsing fails */
        console.json |= strcmp(argv[i], "--json") == 0;
    if (argc == 2 && strcmp(argv[1], "--version") == 0)
        return printf("%s %s\n", program->name, RPMC_VERSION) < 0;
    json_wipe_on_free();
    json_t *report = json_object();
    struct result result = from_rpmc(sodium_init() < 0 ? RPMC_E_CRYPTO : RPMC_OK);
    THEN(result, args_parse(&args, program, argc, argv));
    THEN(result, dispatch(program, &args, report));
    print_warnings(report);
    print_outcome(report, result);
    json_decref(report);
    if ((fflush(stdout) != 0 || ferror(stdout)) && result.code == RPMC_OK) {
        note("cannot write standard output: %s", strerror(errno));
        result = from_rpmc(RPMC_E_IO);
    }
    return (int)rpmc_result_kind_of(result.code);
}
