/* Running a command, and talking to whoever ran it. */
#ifndef COMMON_CLI_H
#define COMMON_CLI_H

#include "args.h"

/* The options that every command of both programs takes. */
extern const struct text_option programmer_option, part_option;
extern const struct flag_option json_option, trace_option, yes_option, help_option;
#define COMMON_OPTIONS                                                                             \
    &programmer_option.spec, &part_option.spec, &json_option.spec, &trace_option.spec,             \
        &yes_option.spec, &help_option.spec

/* Runs the command that `argv` names, prints its outcome, and returns the exit code. */
int cli_main(const struct program *program, int argc, char **argv);

/* Prints a line for people: nothing under --json, or when standard output carries data. */
__attribute__((format(printf, 1, 2))) void say(const char *format, ...);

/* Prints a line on standard error, after the program's name. */
__attribute__((format(printf, 1, 2))) void note(const char *format, ...);

/* Tells a server's user that it is ready, at once. Under --json that is the one object. */
void announce(const char *key, const char *where);

/* The same, with further fields for that object. */
void announce_with(const char *key, const char *where, json_t *fields);

/* Under --json, prints one element of the report's array `key` now, so that a list of any length
 * takes no memory. Call it with NULL first, to start the array. */
void report_stream(const char *key, const json_t *element);

/* Call before writing data to `path`: if that is "-", it takes standard output away from say(). */
struct result claim_output(const char *path);

/* Writes a document to `path`, or for NULL to standard output; under --json, into the report. */
struct result deliver_document(const char *path, json_t *report, const char *key, json_t *document);

/* Passes with --yes. Otherwise it asks on a terminal, and fails anywhere else. */
__attribute__((format(printf, 2, 3))) struct result consent(const struct args *args,
                                                            const char *format, ...);

#endif
