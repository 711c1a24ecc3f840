/* The commands of rpmc-fleet. main.c has their names and options. */
#ifndef FLEET_COMMANDS_H
#define FLEET_COMMANDS_H

#include "common/cli/cli.h"

command_function run_provision;
command_function run_list, run_export;
command_function run_challenge, run_verify;
command_function run_http;

#endif
