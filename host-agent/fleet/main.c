/* rpmc-fleet: the factory station and the verifier. It holds the master key and the ledger. */
#include "fleet/commands/commands.h"

#define VERDICT "min sign token-ttl"

/* clang-format off */
static const struct option_spec options[] = {
    SHARED_OPTIONS,
    {"ledger", "PATH|URL", "an SQLite file, or postgresql://USER@HOST/DATABASE", 0},
    {"master-key", "FILE|URI", "a key file, - for standard input, or pkcs11:token=T;object=O", 0},
    {"pin-file", "FILE", "the PIN of the PKCS#11 token; or set RPMC_PKCS11_PIN", 0},
    {"serial", "S", "the unit's serial", 0},
    {"credential-out", "FILE", "where to write the device's credential", 0},
    {"batch", "FILE", "a CSV file with the columns serial and programmer", 0},
    {"credential-dir", "DIR", "with --batch: where to write SERIAL.json for each unit", 0},
    {"jobs", "N", "with --batch: how many fixtures run at once (default 16)", 0},
    {"station", "NAME", "the name to record (default: the host's)", 0},
    {"force", NULL, "accept a master key of 32 printable characters", 0},
    {"below", "COUNTER=VALUE...", "only units not known to have reached this value", 0},
    {"spreadsheet", NULL, "write cells as =\"007\", so that a spreadsheet keeps them as text", 0},
    {"ttl", "SECONDS", "how long a challenge is good for (default 300)", 0},
    {"nonce", "TEXT", "the caller's nonce, which the token will carry", 0},
    {"min", "COUNTER=VALUE...", "refuse a unit whose counter is lower", 0},
    {"sign", "PEM", "issue the result as a JWT, signed with this P-256 key", 0},
    {"token-ttl", "SECONDS", "how long that token is good for (default 300)", 0},
    {"listen", "HOST:PORT", "where to listen (default 127.0.0.1:8260)", 0},
    {"tls-cert", "FILE", "serve HTTPS with this certificate chain, in PEM", 0},
    {"tls-key", "FILE", "and this private key", 0},
    {"max-connections", "N", "the most connections at once (default 1024)", 0},
    {"max-per-address", "N", "the most from one address (default: a quarter of those)", 0},
    {"idle-timeout", "SECONDS", "close a connection that is silent for this long (default 10)", 0},
    {"output", "FILE", "where to write; - for standard output", 'o'},
    {0},
};

static const struct command commands[] = {
    {"provision", NULL, "serial credential-out batch credential-dir jobs station force",
     "Key a blank board, or a batch of them; safe to run again",
     "provision -p sim:file=chip.sim --serial A1 --credential-out A1.json --ledger units.db "
     "--master-key master.key --yes", run_provision},
    {"list", NULL, "below", "Show the units and their last attested counters",
     "list --ledger units.db --below 0=7", run_list},
    {"export", NULL, "below spreadsheet output", "Write the units as CSV",
     "export --ledger units.db -o units.csv", run_export},
    {"challenge", NULL, "serial ttl nonce output", "Make a challenge for one unit",
     "challenge --serial A1 -o challenge.json --ledger units.db --master-key master.key",
     run_challenge},
    {"verify", "EVIDENCE", VERDICT " nonce", "Check a unit's evidence, and spend its challenge",
     "verify evidence.json --min 0=7 --ledger units.db --master-key master.key", run_verify},
    {"serve", NULL, VERDICT " ttl listen tls-cert tls-key max-connections max-per-address idle-timeout",
     "Offer challenge and verify over HTTP",
     "serve --listen 127.0.0.1:8260 --ledger units.db --master-key master.key", run_http},
    {0},
};
/* clang-format on */

int main(int argc, char **argv)
{
    static const struct program program = {
        .name = "rpmc-fleet",
        .summary = "Provision RPMC root keys on a factory line, and verify attestations",
        .common_options = SHARED_OPTION_NAMES " ledger master-key pin-file",
        .kept_inputs = "ledger master-key pin-file",
        .options = options,
        .commands = commands};
    return cli_main(&program, argc, argv);
}
