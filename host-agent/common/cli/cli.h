/* Running a command, and talking to whoever ran it. */
#ifndef COMMON_CLI_H
#define COMMON_CLI_H

#include "args.h"

/* The options that both programs have. */
/* clang-format off */
#define SHARED_OPTIONS                                                                             \
    {"programmer", "SPEC", "linux_mtd:dev=N, linux_spi:, serprog:, ft2232_spi: or sim:file=PATH", 'p'}, \
    {"part", "NAME", "vouch for the part, where its ID and SFDP do not show it", 0},               \
    {"json", NULL, "print one JSON object", 0},                                                    \
    {"trace", NULL, "decode the bus traffic on standard error, keys blanked", 0},                  \
    {"yes", NULL, "consent to a step that cannot be undone", 0},                                   \
    {"help", NULL, "show this help", 'h'}
/* clang-format on */
#define SHARED_OPTION_NAMES "programmer part json trace yes help"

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

/* Writes a document to --output, or to standard output; under --json, into the report instead. */
struct result deliver_document(const struct args *args, json_t *report, const char *key,
                               json_t *document);

/* Passes with --yes. Otherwise it asks on a terminal, and fails anywhere else. */
__attribute__((format(printf, 2, 3))) struct result consent(const struct args *args,
                                                            const char *format, ...);

#endif
