/* Command lines. Options may stand anywhere, and are never abbreviated, so that a later release
 * can add one without breaking a script. */
#ifndef COMMON_ARGS_H
#define COMMON_ARGS_H

#include "command.h"

#define MAX_ARGUMENTS 128

struct given_option {
    const struct option_spec *spec;
    const char *value;
    uint32_t number;
};

struct args {
    const struct command *command;
    const char *operand; /* or NULL */
    size_t option_count;
    struct given_option options[MAX_ARGUMENTS];
    size_t word_count;
    const char *words[MAX_ARGUMENTS];
};

/* Sorts `argv` into options and words. */
struct result args_parse(struct args *args, const struct program *program, int argc,
                         char *const *argv);

/* Checks the options and the operand for `command`, whose name took the first `used` words. */
struct result args_bind(struct args *args, const struct program *program,
                        const struct command *command, size_t used);

bool arg_given(const struct args *args, const struct option_spec *spec);
bool arg_flag(const struct args *args, const struct flag_option *option);

/* An option that was not given has its default, or else NULL or 0. */
const char *arg_text(const struct args *args, const struct text_option *option);
const char *arg_item(const struct args *args, const struct list_option *option, size_t index);
uint32_t arg_number(const struct args *args, const struct number_option *option);

/* For a number whose upper limit depends on the chip. */
struct result arg_check_range(const struct args *args, const struct number_option *option,
                              uint32_t most);

/* For options that only some uses of a command need, or cannot have. `when` ends the sentence
 * "--name cannot be used". */
struct result args_require(const struct args *args, option_list options);
struct result args_forbid(const struct args *args, option_list options, const char *when);

/* Refuses two inputs that are both -. The second reader would find it empty, and blame the file. */
struct result args_check_standard_input(const struct args *args);

#endif
