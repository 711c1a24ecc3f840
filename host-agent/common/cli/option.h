/* Declaring options. Each is a constant that stands beside the code that reads it, and has a type
 * of its own: a misspelt option, or a number that is read as a flag, does not compile. The parser
 * and --help both work from these declarations. */
#ifndef COMMON_OPTION_H
#define COMMON_OPTION_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum option_kind {
    OPTION_FLAG,   /* takes no value */
    OPTION_TEXT,   /* may be given once */
    OPTION_LIST,   /* a text that may be given many times */
    OPTION_NUMBER, /* from `least` to `most` */
    OPTION_SIZE,   /* a number of bytes, which may end in K or M */
};

/* Options of one name may differ from command to command, even in whether they take a value. */
struct option_spec {
    enum option_kind kind;
    const char *name;
    const char *value; /* what the help calls the value */
    const char *help;
    char letter;
    bool is_required;
    bool is_input;  /* it names a file to read, or - for standard input */
    bool is_kept;   /* that file must not be replaced by the command's output */
    bool is_output; /* it names the file that the command writes */
    bool has_default;
    uint32_t default_number;
    uint32_t least;
    uint32_t most;
    const char *default_text;
    const char *more_suffix; /* a list also takes the next words that end in this, as from *.pem */
};

/* clang-format off */
struct flag_option { struct option_spec spec; };
struct text_option { struct option_spec spec; };
struct list_option { struct option_spec spec; };
struct number_option { struct option_spec spec; };
/* clang-format on */

/* Each defines the constant `id`, from the option's name, its value's name (not for a flag), its
 * help, and any further members of struct option_spec. */
#define FLAG_OPTION(id, name, ...)                                                                 \
    const struct flag_option id = {{OPTION_FLAG, name, .help = __VA_ARGS__}}
#define TEXT_OPTION(id, name, value, ...)                                                          \
    const struct text_option id = {{OPTION_TEXT, name, value, .help = __VA_ARGS__}}
#define LIST_OPTION(id, name, value, ...)                                                          \
    const struct list_option id = {{OPTION_LIST, name, value, .help = __VA_ARGS__}}
#define NUMBER_OPTION(id, name, value, ...)                                                        \
    const struct number_option id = {{OPTION_NUMBER, name, value, .help = __VA_ARGS__}}
#define SIZE_OPTION(id, name, value, ...)                                                          \
    const struct number_option id = {{OPTION_SIZE, name, value, .help = __VA_ARGS__}}

#define DEFAULT(number) .has_default = true, .default_number = (number)
#define RANGE(from, to) .least = (from), .most = (to)
#define REQUIRED .is_required = true
#define OUTPUT_OPTION(id, ...)                                                                     \
    TEXT_OPTION(id, "output", "FILE", __VA_ARGS__, .letter = 'o', .is_output = true)

/* Options of any kinds, as in OPTIONS(&to.spec, &force.spec). The list ends in NULL. */
typedef const struct option_spec *const *option_list;
#define OPTIONS(...) ((const struct option_spec *const[]){__VA_ARGS__, NULL})

#endif
