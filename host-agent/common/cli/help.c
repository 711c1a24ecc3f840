/* --help. The bash completion reads this output, so its layout is an interface. */
#include "help.h"

#include <stdio.h>
#include <string.h>

bool command_is_in(const struct command *command, const char *group)
{
    size_t length = strlen(group);
    return length == 0 || (strncmp(command->name, group, length) == 0 &&
                           (command->name[length] == ' ' || !command->name[length]));
}

static void print_option(const struct option_spec *spec)
{
    const char letter[] = {'-', spec->letter, ',', '\0'};
    const struct message usage = message_of("--%s %s%s", spec->name, spec->value ? spec->value : "",
                                            spec->kind == OPTION_LIST ? "..." : "");
    printf("  %3s %-27s %s", spec->letter ? letter : "", usage.text, spec->help);
    if (spec->has_default)
        printf(" (default %u)", spec->default_number);
    if (spec->default_text)
        printf(" (default %s)", spec->default_text);
    puts(spec->is_required ? " (required)" : "");
}

static void print_options(const char *title, option_list options)
{
    if (options)
        printf("\n%s:\n", title);
    for (; options && *options; options++)
        print_option(*options);
}

static void print_example(const struct program *program, const struct command *command)
{
    printf("  %s %s%s%s\n", program->name, command->name, *command->example ? " " : "",
           command->example);
}

void help_list(const struct program *program, const char *group)
{
    const struct command *const *commands = program->commands;
    printf("%s\n\nUsage: %s COMMAND [OPTIONS]\n\nCommands:\n", program->summary, program->name);
    for (size_t i = 0; commands[i]; i++)
        if (command_is_in(commands[i], group))
            printf("  %-19s %s\n", commands[i]->name, commands[i]->summary);
    print_options("Common options", program->common_options);
    printf("\nExamples:\n");
    for (size_t i = 0; commands[i]; i++)
        if (command_is_in(commands[i], group))
            print_example(program, commands[i]);
    printf("\nExit codes: 0 done or accepted, 1 refused, 2 bad usage or input, 3 device failure,\n"
           "4 the chip and the key do not match. `%s COMMAND --help` tells more.\n",
           program->name);
}

void help_command(const struct program *program, const struct command *command)
{
    printf("%s\n\nUsage: %s %s", command->summary, program->name, command->name);
    if (command->operand.name)
        printf(command->operand.is_optional ? " [%s]" : " %s", command->operand.name);
    puts(" [OPTIONS]");
    print_options("Options", command->options);
    print_options("Common options", program->common_options);
    puts("\nExample:");
    print_example(program, command);
}
