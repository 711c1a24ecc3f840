#include "args.h"

#include <string.h>

static bool ends_with(const char *text, const char *end)
{
    return strlen(text) >= strlen(end) && strcmp(text + strlen(text) - strlen(end), end) == 0;
}

/* Finds the option that a word such as -p, --to or --to=5 names. */
static const struct option_spec *find_in(option_list options, const char *word)
{
    bool is_long = word[1] == '-';
    size_t length = strcspn(word + 2, "=");
    for (; options && *options; options++) {
        const char *name = (*options)->name;
        if (is_long ? strlen(name) == length && strncmp(name, word + 2, length) == 0
                    : (*options)->letter == word[1])
            return *options;
    }
    return NULL;
}

static const struct option_spec *find_anywhere(const struct program *program, const char *word)
{
    const struct option_spec *spec = find_in(program->common_options, word);
    for (size_t i = 0; !spec && program->commands[i]; i++)
        spec = find_in(program->commands[i]->options, word);
    return spec;
}

/* Returns a value that is part of the same word, as in --to=5 or -psim:file=x, or NULL. */
static const char *attached_value(const char *word)
{
    if (word[1] != '-')
        return word[2] ? word + 2 : NULL;
    return strchr(word, '=') ? strchr(word, '=') + 1 : NULL;
}

/* `argv` is at the option, and is moved to the last word that the option takes. */
static struct result take_option(struct args *args, const struct program *program, option_list own,
                                 char *const **argv)
{
    const char *word = **argv;
    const char *value = attached_value(word);
    const struct option_spec *spec = find_in(own, word);
    if (!spec)
        spec = find_anywhere(program, word);
    if (!spec)
        return fail(RPMC_E_ARGUMENT, "there is no option %.*s; see %s --help",
                    (int)strcspn(word, "="), word, program->name);
    if (spec->kind == OPTION_FLAG && value)
        return fail(RPMC_E_ARGUMENT, "--%s takes no value; leave it out", spec->name);
    if (spec->kind != OPTION_FLAG && !value) {
        if (!(*argv)[1] || strncmp((*argv)[1], "--", 2) == 0)
            return fail(RPMC_E_ARGUMENT, "--%s needs a value; write --%s %s", spec->name,
                        spec->name, spec->value);
        value = *++*argv;
    }
    args->options[args->option_count++] = (struct given_option){spec, value ? value : "", 0};
    while (spec->more_suffix && (*argv)[1] && (*argv)[1][0] != '-' &&
           ends_with((*argv)[1], spec->more_suffix))
        args->options[args->option_count++] = (struct given_option){spec, *++*argv, 0};
    return SUCCESS;
}

/* Where commands declare an option differently, the declaration in `own` counts. */
static struct result sort_words(struct args *args, const struct program *program, option_list own,
                                char *const *argv)
{
    bool only_words = false;
    memset(args, 0, sizeof *args);
    for (argv++; *argv; argv++) {
        if (only_words || (*argv)[0] != '-' || !(*argv)[1])
            args->words[args->word_count++] = *argv;
        else if (strcmp(*argv, "--") == 0)
            only_words = true;
        else
            TRY(take_option(args, program, own, &argv));
    }
    return SUCCESS;
}

static bool words_start_with(const struct args *args, const char *name)
{
    for (size_t i = 0; i < args->word_count; i++) {
        size_t length = strcspn(name, " ");
        if (strlen(args->words[i]) != length || strncmp(args->words[i], name, length) != 0)
            return false;
        if (!name[length])
            return true;
        name += length + 1;
    }
    return false;
}

/* An option may take a value in one command and none in another, and may stand before the
 * command's name. So the line is read as each command would read it, until one finds its name. */
struct result args_parse(struct args *args, const struct program *program, int argc,
                         char *const *argv)
{
    memset(args, 0, sizeof *args);
    if (argc < 1 || argc > MAX_ARGUMENTS)
        return fail(RPMC_E_ARGUMENT, "there are too many arguments; give at most %d",
                    MAX_ARGUMENTS);
    for (const struct command *const *command = program->commands; *command; command++) {
        struct result result = sort_words(args, program, (*command)->options, argv);
        if (words_start_with(args, (*command)->name))
            return result;
    }
    return sort_words(args, program, NULL, argv);
}

static const struct given_option *find_given(const struct args *args,
                                             const struct option_spec *spec, size_t index)
{
    for (size_t i = 0; i < args->option_count; i++)
        if (args->options[i].spec == spec && index-- == 0)
            return &args->options[i];
    return NULL;
}

static struct result out_of_range(const struct given_option *given, uint32_t most)
{
    return fail(RPMC_E_ARGUMENT, "--%s is '%s'; give a whole number from %u to %u",
                given->spec->name, given->value, given->spec->least, most);
}

static struct result bind_option(const struct args *args, const struct program *program,
                                 struct given_option *given)
{
    const struct message word = message_of("--%s", given->spec->name);
    const struct option_spec *own = find_in(args->command->options, word.text);
    const struct option_spec *spec = own ? own : find_in(program->common_options, word.text);
    if (!spec)
        return fail(RPMC_E_ARGUMENT, "'%s' does not take %s; see %s %s --help", args->command->name,
                    word.text, program->name, args->command->name);
    given->spec = spec;
    if (spec->kind != OPTION_FLAG && spec->kind != OPTION_LIST &&
        find_given(args, spec, 0) != given)
        return fail(RPMC_E_ARGUMENT, "%s is given twice; give it once", word.text);
    if (spec->kind == OPTION_SIZE)
        return parse_size(given->value, word.text, &given->number);
    if (spec->kind == OPTION_NUMBER &&
        (parse_number(given->value, word.text, spec->most, &given->number).code != RPMC_OK ||
         given->number < spec->least))
        return out_of_range(given, spec->most);
    return SUCCESS;
}

struct result args_bind(struct args *args, const struct program *program,
                        const struct command *command, size_t used)
{
    size_t operands = args->word_count - used;
    size_t allowed = command->operand.name ? 1 : 0;
    if (operands > allowed)
        return fail(RPMC_E_ARGUMENT, "'%s' is one argument too many; see %s %s --help",
                    args->words[used + allowed], program->name, command->name);
    if (operands < allowed && !command->operand.is_optional)
        return fail(RPMC_E_ARGUMENT, "%s is missing; see %s %s --help", command->operand.name,
                    program->name, command->name);
    args->command = command;
    args->operand = operands ? args->words[used] : NULL;
    for (size_t i = 0; i < args->option_count; i++)
        TRY(bind_option(args, program, &args->options[i]));
    for (option_list spec = command->options; spec && *spec; spec++)
        if ((*spec)->is_required)
            TRY(args_require(args, OPTIONS(*spec)));
    return SUCCESS;
}

bool arg_given(const struct args *args, const struct option_spec *spec)
{
    return find_given(args, spec, 0) != NULL;
}

bool arg_flag(const struct args *args, const struct flag_option *option)
{
    return arg_given(args, &option->spec);
}

const char *arg_text(const struct args *args, const struct text_option *option)
{
    const struct given_option *given = find_given(args, &option->spec, 0);
    return given ? given->value : option->spec.default_text;
}

const char *arg_item(const struct args *args, const struct list_option *option, size_t index)
{
    const struct given_option *given = find_given(args, &option->spec, index);
    return given ? given->value : NULL;
}

uint32_t arg_number(const struct args *args, const struct number_option *option)
{
    const struct given_option *given = find_given(args, &option->spec, 0);
    return given ? given->number : option->spec.default_number;
}

struct result arg_check_range(const struct args *args, const struct number_option *option,
                              uint32_t most)
{
    const struct given_option *given = find_given(args, &option->spec, 0);
    return given && given->number > most ? out_of_range(given, most) : SUCCESS;
}

struct result args_require(const struct args *args, option_list options)
{
    for (; *options; options++)
        if (!arg_given(args, *options))
            return fail(RPMC_E_ARGUMENT, "this command needs --%s; see its --help",
                        (*options)->name);
    return SUCCESS;
}

struct result args_forbid(const struct args *args, option_list options, const char *when)
{
    for (; *options; options++)
        if (arg_given(args, *options))
            return fail(RPMC_E_ARGUMENT, "--%s cannot be used %s; leave it out", (*options)->name,
                        when);
    return SUCCESS;
}

struct result args_check_standard_input(const struct args *args)
{
    size_t readers = args->operand && is_standard_stream(args->operand);
    for (size_t i = 0; i < args->option_count; i++)
        readers += args->options[i].spec->is_input && is_standard_stream(args->options[i].value);
    if (readers > 1)
        return fail(RPMC_E_ARGUMENT,
                    "standard input is named twice, and only one input can be read from it; name "
                    "a file for the other");
    return SUCCESS;
}
