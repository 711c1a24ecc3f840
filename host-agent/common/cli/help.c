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

static void print_options(const struct program *program, const char *title, const char *names)
{
    if (*names)
        printf("\n%s:\n", title);
    for (const struct option_spec *spec = program->options; spec->name; spec++) {
        char usage[64];
        const char letter[] = {'-', spec->letter, ',', '\0'};
        if (!names_include(names, spec->name))
            continue;
        snprintf(usage, sizeof usage, "--%s %s", spec->name, spec->value ? spec->value : "");
        printf("  %3s %-27s %s\n", spec->letter ? letter : "", usage, spec->help);
    }
}

void help_list(const struct program *program, const char *group)
{
    printf("%s\n\nUsage: %s COMMAND [OPTIONS]\n\nCommands:\n", program->summary, program->name);
    for (const struct command *command = program->commands; command->name; command++)
        if (command_is_in(command, group))
            printf("  %-19s %s\n", command->name, command->summary);
    print_options(program, "Common options", program->common_options);
    printf("\nExamples:\n");
    for (const struct command *command = program->commands; command->name; command++)
        if (command_is_in(command, group))
            printf("  %s %s\n", program->name, command->example);
    printf("\nExit codes: 0 done or accepted, 1 refused, 2 bad usage or input, 3 device failure,\n"
           "4 the chip and the key do not match. `%s COMMAND --help` tells more.\n",
           program->name);
}

void help_command(const struct program *program, const struct command *command)
{
    printf("%s\n\nUsage: %s %s%s%s [OPTIONS]\n", command->summary, program->name, command->name,
           command->operand ? " " : "", command->operand ? command->operand : "");
    print_options(program, "Options", command->options);
    print_options(program, "Common options", program->common_options);
    printf("\nExample:\n  %s %s\n", program->name, command->example);
}
