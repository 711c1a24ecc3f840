/* Command lines. Options may stand anywhere, and are never abbreviated, so that a later release
 * can add one without breaking a script. */
#ifndef COMMON_ARGS_H
#define COMMON_ARGS_H

#include "common/base/result.h"
#include "common/formats/json.h"

#define MAX_ARGUMENTS 128

struct option_spec {
    const char *name;
    const char *value; /* its name in the help; NULL for a flag; ending in "..." if repeatable */
    const char *help;
    char letter;
};

struct args {
    size_t option_count;
    struct {
        const struct option_spec *spec;
        const char *value;
    } options[MAX_ARGUMENTS];
    size_t word_count;
    const char *words[MAX_ARGUMENTS];
    const char *operand; /* the word after the command's own, or NULL */
};

/* Adds its JSON fields to `report`, and prints for people with say(). */
typedef struct result command_function(const struct args *args, json_t *report);

struct command {
    const char *name;    /* such as "counter read" */
    const char *operand; /* such as "IMAGE" or "[IMAGE]"; NULL if it takes none */
    const char *options; /* their names, between spaces */
    const char *summary;
    const char *example; /* what follows the program's name */
    command_function *run;
};

/* Both tables end in an entry without a name. */
struct program {
    const char *name;
    const char *summary;
    const char *common_options;
    const char *kept_inputs; /* the options and operands whose files -o must not replace */
    const struct option_spec *options;
    const struct command *commands;
};

/* Sorts `argv` into options and words. */
struct result args_parse(struct args *args, const struct program *program, int argc,
                         char *const *argv);

/* Whether `names`, which has spaces between them, holds `name`. */
bool names_include(const char *names, const char *name);

/* Returns the value of an option's `index`th use ("" for a flag), or NULL. */
const char *arg_at(const struct args *args, const char *name, size_t index);
const char *arg(const struct args *args, const char *name);
bool arg_flag(const struct args *args, const char *name);
struct result arg_required(const struct args *args, const char *name, const char **value);

/* These leave `value` alone if the option is absent. */
struct result arg_number(const struct args *args, const char *name, uint32_t least, uint32_t most,
                         uint32_t *value);
struct result arg_size(const struct args *args, const char *name, uint32_t *value);

/* Refuses any of the options in `names`, saying that it cannot be used `when`. */
struct result args_forbid(const struct args *args, const char *names, const char *when);

#endif
