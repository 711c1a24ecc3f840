#ifndef COMMON_HELP_H
#define COMMON_HELP_H

#include "args.h"

/* Lists the commands whose names start with the words in `group`, or all if that is "". */
void help_list(const struct program *program, const char *group);

void help_command(const struct program *program, const struct command *command);

/* Whether a command's name is `group`, or starts with those words. */
bool command_is_in(const struct command *command, const char *group);

#endif
