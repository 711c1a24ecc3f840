/* rpmc-fleet: the factory station and the verifier. It holds the master key and the ledger. */
#include "common/cli/cli.h"
#include "fleet/keys/master.h"
#include "fleet/ledger/ledger.h"

/* The commands, in the order of --help. Each is defined in commands/. */
/* clang-format off */
#define COMMANDS(EACH) \
    EACH(key_pin) EACH(key_list) EACH(key_unpin) \
    EACH(provision) \
    EACH(list) EACH(summary) EACH(export) EACH(show) \
    EACH(backup) EACH(import) \
    EACH(challenge) EACH(verify) EACH(serve) \
    EACH(relabel) EACH(retire)
/* clang-format on */

COMMANDS(DECLARE_COMMAND)

int main(int argc, char **argv)
{
    static const struct command *const commands[] = {COMMANDS(LIST_COMMAND) NULL};
    const struct program program = {
        .name = "rpmc-fleet",
        .summary = "Provision RPMC root keys on a factory line, and verify attestations",
        .common_options = OPTIONS(COMMON_OPTIONS, &ledger_option.spec, &master_key_option.spec,
                                  &pin_file_option.spec, &wait_option.spec),
        .commands = commands};
    return cli_main(&program, argc, argv);
}
