/* The commands of rpmc-fleet. main.c has their names and options. */
#ifndef FLEET_COMMANDS_H
#define FLEET_COMMANDS_H

#include "common/cli/cli.h"

command_function run_provision;
command_function run_list, run_export;
command_function run_show, run_retire;
command_function run_backup, run_import;
command_function run_key_pin, run_key_unpin, run_key_list;
command_function run_challenge, run_verify;
command_function run_serve;

#endif
