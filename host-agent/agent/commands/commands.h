/* The commands of rpmc. main.c has their names and options. */
#ifndef AGENT_COMMANDS_H
#define AGENT_COMMANDS_H

#include "common/cli/cli.h"

command_function run_demo;
command_function run_probe, run_status;
command_function run_key_generate, run_key_write, run_key_state;
command_function run_credential_export;
command_function run_counter_read, run_counter_increment, run_counter_advance;
command_function run_image_sign, run_image_show;
command_function run_check, run_commit;
command_function run_attest;
command_function run_state_create, run_state_write, run_state_read, run_state_decrement;
command_function run_flash_read, run_flash_write, run_flash_erase;
command_function run_flash_protect, run_flash_status;
command_function run_otp_read, run_otp_program, run_otp_erase, run_otp_lock;
command_function run_flash_suspend, run_flash_resume, run_flash_sleep, run_flash_wake;
command_function run_flash_reset, run_flash_recover;
command_function run_serve;
command_function run_sim_serve;

#endif
