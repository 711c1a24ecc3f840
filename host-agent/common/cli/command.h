/* Declaring commands. Each stands beside its code, and its program's main.c lists it. */
#ifndef COMMON_COMMAND_H
#define COMMON_COMMAND_H

#include "common/formats/json.h"
#include "option.h"

struct args;
struct agent;

/* The word after the command's own. */
struct operand {
    const char *name; /* NULL if the command takes none */
    bool is_optional;
    bool is_kept; /* as for an option */
};

struct command {
    const char *name; /* such as "counter read" */
    const char *summary;
    const char *example; /* what follows the name */
    struct operand operand;
    option_list options; /* NULL if it has only the common ones */
    /* Adds its JSON fields to `report`, and prints for people with say(). */
    struct result (*run)(const struct args *args, json_t *report);
    /* If `run` is rpmc's with_agent or with_chip: what that calls once all is set up. */
    struct result (*work)(struct agent *agent, json_t *report);
};

/* Defines a command from its name, summary and example, and further members of the struct. */
#define COMMAND(id, name, summary, ...)                                                            \
    const struct command id##_command = {name, summary, .example = __VA_ARGS__}

struct program {
    const char *name;
    const char *summary;
    option_list common_options;
    const struct command *const *commands; /* ends in NULL */
};

/* For a program's table, which names each command once and is expanded with both of these. */
#define DECLARE_COMMAND(id) extern const struct command id##_command;
#define LIST_COMMAND(id) &id##_command,

#endif
