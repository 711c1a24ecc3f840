#include "args.h"

#include <stdio.h>
#include <string.h>

static bool ends_with(const char *text, const char *end)
{
    return strlen(text) >= strlen(end) && strcmp(text + strlen(text) - strlen(end), end) == 0;
}

bool names_include(const char *names, const char *name)
{
    size_t length = strlen(name);
    for (const char *at = strstr(names, name); at; at = strstr(at + 1, name))
        if ((at == names || at[-1] == ' ') && (at[length] == ' ' || !at[length]))
            return true;
    return false;
}

/* Sets `attached` to a value that is part of the same word, as in --to=5 or -psim:file=x. */
static const struct option_spec *find_option(const struct program *program, const char *word,
                                             const char **attached)
{
    bool is_long = word[1] == '-';
    size_t length = is_long ? strcspn(word + 2, "=") : 0;
    const char *rest = word + 2 + length;
    *attached = *rest ? rest + is_long : NULL;
    for (const struct option_spec *spec = program->options; spec->name; spec++)
        if (is_long ? strlen(spec->name) == length && strncmp(spec->name, word + 2, length) == 0
                    : spec->letter == word[1])
            return spec;
    return NULL;
}

static struct result add_option(struct args *args, const struct option_spec *spec,
                                const char *value)
{
    if (spec->value && !ends_with(spec->value, "...") && arg(args, spec->name))
        return fail(RPMC_E_ARGUMENT, "--%s is given twice; give it once", spec->name);
    args->options[args->option_count].spec = spec;
    args->options[args->option_count++].value = value;
    return SUCCESS;
}

/* `argv` is at the option, and is moved to the last word that the option takes. */
static struct result take_option(struct args *args, const struct program *program,
                                 char *const **argv)
{
    const char *word = **argv;
    const char *value = NULL;
    const struct option_spec *spec = find_option(program, word, &value);
    if (!spec)
        return fail(RPMC_E_ARGUMENT, "there is no option %.*s; see %s --help",
                    (int)strcspn(word, "="), word, program->name);
    if (!spec->value && value)
        return fail(RPMC_E_ARGUMENT, "--%s takes no value; leave it out", spec->name);
    if (!spec->value)
        return add_option(args, spec, "");
    if (!value && (!(*argv)[1] || strncmp((*argv)[1], "--", 2) == 0))
        return fail(RPMC_E_ARGUMENT, "--%s needs a value; write --%s %s", spec->name, spec->name,
                    spec->value);
    TRY(add_option(args, spec, value ? value : *++*argv));
    /* So that a pattern such as --trust *.pem works. */
    while (strcmp(spec->value, "PEM...") == 0 && (*argv)[1] && (*argv)[1][0] != '-' &&
           ends_with((*argv)[1], ".pem"))
        TRY(add_option(args, spec, *++*argv));
    return SUCCESS;
}

struct result args_parse(struct args *args, const struct program *program, int argc,
                         char *const *argv)
{
    bool only_words = false;
    memset(args, 0, sizeof *args);
    if (argc < 1 || argc > MAX_ARGUMENTS)
        return fail(RPMC_E_ARGUMENT, "there are too many arguments; give at most %d",
                    MAX_ARGUMENTS);
    for (argv++; *argv; argv++) {
        if (only_words || (*argv)[0] != '-' || !(*argv)[1])
            args->words[args->word_count++] = *argv;
        else if (strcmp(*argv, "--") == 0)
            only_words = true;
        else
            TRY(take_option(args, program, &argv));
    }
    return SUCCESS;
}

const char *arg_at(const struct args *args, const char *name, size_t index)
{
    for (size_t i = 0; i < args->option_count; i++)
        if (strcmp(args->options[i].spec->name, name) == 0 && index-- == 0)
            return args->options[i].value;
    return NULL;
}

const char *arg(const struct args *args, const char *name)
{
    return arg_at(args, name, 0);
}

bool arg_flag(const struct args *args, const char *name)
{
    return arg(args, name) != NULL;
}

struct result arg_required(const struct args *args, const char *name, const char **value)
{
    *value = arg(args, name);
    return *value ? SUCCESS
                  : fail(RPMC_E_ARGUMENT, "this command needs --%s; see its --help", name);
}

struct result arg_number(const struct args *args, const char *name, uint32_t least, uint32_t most,
                         uint32_t *value)
{
    const char *text = arg(args, name);
    if (!text || (parse_number(text, name, most, value).code == RPMC_OK && *value >= least))
        return SUCCESS;
    return fail(RPMC_E_ARGUMENT, "--%s is '%s'; give a whole number from %u to %u", name, text,
                least, most);
}

struct result arg_size(const struct args *args, const char *name, uint32_t *value)
{
    char option[64];
    const char *text = arg(args, name);
    snprintf(option, sizeof option, "--%s", name);
    return text ? parse_size(text, option, value) : SUCCESS;
}

struct result args_forbid(const struct args *args, const char *names, const char *when)
{
    for (size_t i = 0; i < args->option_count; i++)
        if (names_include(names, args->options[i].spec->name))
            return fail(RPMC_E_ARGUMENT, "--%s cannot be used %s; leave it out",
                        args->options[i].spec->name, when);
    return SUCCESS;
}
