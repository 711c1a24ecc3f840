/* rpmc: runs on the device or the bench. It derives no key from a master key. */
#include "agent/device/agent.h"

/* The commands, in the order of --help. Each is defined in commands/. */
/* clang-format off */
#define COMMANDS(EACH) \
    EACH(demo) EACH(probe) EACH(status) EACH(selftest) \
    EACH(key_generate) EACH(key_write) EACH(key_state) \
    EACH(credential_install) EACH(credential_export) \
    EACH(counter_read) EACH(counter_increment) EACH(counter_advance) \
    EACH(image_sign) EACH(image_show) EACH(check) EACH(commit) \
    EACH(attest) EACH(attest_settings) \
    EACH(state_create) EACH(state_write) EACH(state_read) EACH(state_decrement) \
    EACH(flash_read) EACH(flash_write) EACH(flash_erase) EACH(flash_protect) EACH(flash_status) \
    EACH(flash_otp_read) EACH(flash_otp_program) EACH(flash_otp_erase) EACH(flash_otp_lock) \
    EACH(flash_suspend) EACH(flash_resume) EACH(flash_sleep) EACH(flash_wake) \
    EACH(flash_reset) EACH(flash_recover) \
    EACH(serve) EACH(relay) EACH(sim_serve)
/* clang-format on */

COMMANDS(DECLARE_COMMAND)

int main(int argc, char **argv)
{
    static const struct command *const commands[] = {COMMANDS(LIST_COMMAND) NULL};
    const struct program program = {
        .name = "rpmc",
        .summary = "Anti-rollback with the Replay Protected Monotonic Counters of SPI NOR flash",
        .common_options = OPTIONS(COMMON_OPTIONS, &config_option.spec),
        .commands = commands};
    return cli_main(&program, argc, argv);
}
