/* rpmc-fleet: the factory station and the verifier. It holds the master key and the ledger. */
#include "fleet/commands/commands.h"

#define VERDICT "min sign token-ttl issuer audience station"
#define FILTER "below state suspect not-seen-since"

/* clang-format off */
static const struct option_spec options[] = {
    SHARED_OPTIONS,
    {"ledger", "PATH|URL", "an SQLite file, or postgresql://USER@HOST/DATABASE", 0},
    {"master-key", "FILE|URI...", "a key file, - for standard input, or pkcs11:token=T;object=O", 0},
    {"pin-file", "FILE", "the PIN of the PKCS#11 token; or set RPMC_PKCS11_PIN", 0},
    {"wait", "SECONDS", "the most to wait for the ledger or the HSM (default 30; less for serve)", 0},
    {"serial", "S", "the unit's serial", 0},
    {"credential-out", "FILE", "where to write the device's credential", 0},
    {"batch", "FILE", "a CSV file with the columns serial and programmer", 0},
    {"credential-dir", "DIR", "with --batch: where to write SERIAL.json for each unit", 0},
    {"jobs", "N", "with --batch: how many fixtures run at once (default 16)", 0},
    {"station", "NAME", "the name to record in the history (default: the host's)", 0},
    {"force", NULL, "accept a master key of 32 printable characters", 0},
    {"below", "COUNTER=VALUE...", "only units not known to have reached this value", 0},
    {"state", "STATE", "only units that are started, finished or retired", 0},
    {"suspect", NULL, "only units whose counter has fallen", 0},
    {"not-seen-since", "DATE", "only units that have not attested since then, as in 2026-03-31", 0},
    {"reason", "TEXT", "why, for the history", 0},
    {"spreadsheet", NULL, "write cells as =\"007\", so that a spreadsheet keeps them as text", 0},
    {"ttl", "SECONDS", "how long a challenge is good for (default 300)", 0},
    {"nonce", "TEXT", "the caller's nonce, which the token will carry", 0},
    {"min", "COUNTER=VALUE...", "refuse a unit whose counter is lower", 0},
    {"sign", "PEM|URI", "issue the result as a JWT, signed with this P-256 key", 0},
    {"token-ttl", "SECONDS", "how long that token is good for (default 300)", 0},
    {"issuer", "TEXT", "the token's iss", 0},
    {"audience", "TEXT...", "the token's aud", 0},
    {"publish", "FILE...", "earlier or coming signing keys for the JWKS, in PEM", 0},
    {"listen", "HOST:PORT", "where to listen (default 127.0.0.1:8260)", 0},
    {"metrics-listen", "HOST:PORT", "where to offer Prometheus metrics, at /metrics", 0},
    {"tls-cert", "FILE", "serve HTTPS with this certificate chain, in PEM", 0},
    {"tls-key", "FILE", "and this private key", 0},
    {"max-connections", "N", "the most connections at once (default 1024)", 0},
    {"max-per-address", "N", "the most from one address (default: a quarter of those)", 0},
    {"idle-timeout", "SECONDS", "close a connection that is silent for this long (default 10)", 0},
    {"output", "FILE", "where to write; - for standard output", 'o'},
    {0},
};

static const struct command commands[] = {
    {"key pin", NULL, "station force", "Let stations use this master key, and only pinned ones",
     "key pin --ledger units.db --master-key master.key", run_key_pin},
    {"key list", NULL, "", "Show the master keys that are pinned or have units",
     "key list --ledger units.db", run_key_list},
    {"key unpin", "FINGERPRINT", "", "Stop stations from using a master key",
     "key unpin a9325eb19152787030f3b894e9286155 --ledger units.db", run_key_unpin},
    {"provision", NULL, "serial credential-out batch credential-dir jobs station force",
     "Key a blank board, or a batch of them; safe to run again",
     "provision -p sim:file=chip.sim --serial A1 --credential-out A1.json --ledger units.db "
     "--master-key master.key --yes", run_provision},
    {"list", NULL, FILTER, "Show the units and their last attested counters",
     "list --ledger units.db --below 0=7", run_list},
    {"export", NULL, FILTER " spreadsheet output", "Write the units as CSV",
     "export --ledger units.db -o units.csv", run_export},
    {"show", NULL, "serial", "Show one unit and its history",
     "show --serial A1 --ledger units.db", run_show},
    {"backup", NULL, "output", "Copy the ledger as it is at one moment, while it is in use",
     "backup --ledger units.db -o backup.db", run_backup},
    {"import", "LEDGER", "station", "Add all that another ledger or a backup knows",
     "import backup.db --ledger verifier.db", run_import},
    {"challenge", NULL, "serial ttl nonce output", "Make a challenge for one unit",
     "challenge --serial A1 -o challenge.json --ledger units.db --master-key master.key",
     run_challenge},
    {"verify", "EVIDENCE", VERDICT " nonce", "Check a unit's evidence, and spend its challenge",
     "verify evidence.json --min 0=7 --ledger units.db --master-key master.key", run_verify},
    {"serve", NULL, VERDICT " publish ttl listen metrics-listen tls-cert tls-key max-connections max-per-address idle-timeout",
     "Offer challenge and verify over HTTP",
     "serve --listen 127.0.0.1:8260 --ledger units.db --master-key master.key", run_serve},
    {"retire", NULL, "serial reason station", "Refuse a unit's chip for good, and free its serial",
     "retire --serial A1 --reason stolen --ledger units.db --yes", run_retire},
    {0},
};
/* clang-format on */

int main(int argc, char **argv)
{
    static const struct program program = {
        .name = "rpmc-fleet",
        .summary = "Provision RPMC root keys on a factory line, and verify attestations",
        .common_options = SHARED_OPTION_NAMES " ledger master-key pin-file wait",
        .kept_inputs = "ledger master-key pin-file",
        .options = options,
        .commands = commands};
    return cli_main(&program, argc, argv);
}
