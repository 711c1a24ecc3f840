#include "ledger.h"

#include "schema.h"

#include <pwd.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

TEXT_OPTION(ledger_option, "ledger", "PATH|URL",
            "an SQLite file, or postgresql://USER@HOST/DATABASE", .is_kept = true);
TEXT_OPTION(station_option, "station", "NAME",
            "the name to record in the history, instead of the host's");
NUMBER_OPTION(wait_option, "wait", "SECONDS",
              "the most to wait for the ledger or the HSM; serve waits less", RANGE(1, 3600),
              DEFAULT(DEFAULT_WAIT_SECONDS));

/* Under sudo, the history names the user who ran sudo rather than root. */
static void name_user(char *name, size_t size)
{
    const char *before_sudo = geteuid() == 0 ? getenv("SUDO_USER") : NULL;
    const struct passwd *entry = getpwuid(geteuid());
    if (before_sudo || entry)
        snprintf(name, size, "%s", before_sudo ? before_sudo : entry->pw_name);
    else
        snprintf(name, size, "%u", (unsigned)geteuid());
    text_sanitise(name);
}

struct result ledger_options_read(struct ledger_options *options, const struct args *args)
{
    char host[MAX_STATION + 1] = "";
    const char *station = arg_text(args, &station_option) ? arg_text(args, &station_option) : host;
    *options = (struct ledger_options){.location = arg_text(args, &ledger_option),
                                       .wait_seconds = arg_number(args, &wait_option)};
    gethostname(host, sizeof host - 1);
    TRY(check_label(station, "--station", MAX_STATION));
    snprintf(options->station, sizeof options->station, "%s", station);
    name_user(options->user, sizeof options->user);
    return args_require(args, OPTIONS(&ledger_option.spec));
}

bool ledger_is_on_server(const char *location)
{
    return strncmp(location, "postgresql://", 13) == 0 || strncmp(location, "postgres://", 11) == 0;
}

/* Recognises a mistyped PostgreSQL address, which must not be created as an SQLite file. */
static bool names_a_server(const char *location)
{
    return strstr(location, "://") || strcasestr(location, "postgresql:") == location ||
           strcasestr(location, "postgres:") == location || strstr(location, "dbname=") ||
           strstr(location, "password=") || strstr(location, " host=") ||
           strstr(location, "host=") == location || strstr(location, "service=") == location;
}

static struct result connect_to(struct ledger **opened, const struct ledger_options *options,
                                enum ledger_access access, int64_t shared_deadline)
{
    const char *location = options->location;
    bool is_on_server = ledger_is_on_server(location);
    *opened = NULL;
    if (!*location || (!is_on_server && names_a_server(location)))
        return fail(RPMC_E_ARGUMENT,
                    "--ledger and `import` take the path of a file, or postgresql://...");
    struct ledger *ledger = *opened = allocate(sizeof *ledger);
    ledger->options = *options;
    ledger->database = is_on_server ? &postgres_database : &sqlite_database;
    ledger->shared_deadline = shared_deadline;
    ledger->deadline =
        shared_deadline ? shared_deadline : deadline_in(INT64_C(1000) * options->wait_seconds);
    return ledger->database->open(&ledger->connection, options, access, &ledger->deadline);
}

struct result ledger_open(struct ledger **ledger, const struct ledger_options *options,
                          enum ledger_access access)
{
    TRY(connect_to(ledger, options, access, 0));
    return schema_prepare(*ledger, access);
}

struct result ledger_open_named(struct ledger **ledger, const struct args *args,
                                enum ledger_access access)
{
    struct ledger_options options;
    *ledger = NULL;
    TRY(ledger_options_read(&options, args));
    return ledger_open(ledger, &options, access);
}

struct result ledger_open_until(struct ledger **ledger, const struct ledger_options *options,
                                int64_t deadline)
{
    TRY(connect_to(ledger, options, LEDGER_WRITE, deadline));
    TRY(schema_read_version(*ledger));
    if ((*ledger)->version != SCHEMA_VERSION)
        return fail(RPMC_E_LEDGER, "the ledger is gone, or is an earlier release's; finish "
                                   "restoring it, or restart to upgrade it");
    return SUCCESS;
}

void ledger_move_deadline(struct ledger *ledger, int64_t deadline)
{
    ledger->shared_deadline = deadline;
}

void ledger_close(struct ledger *ledger)
{
    if (ledger)
        ledger->database->close(ledger->connection);
    free(ledger);
}

bool ledger_is_away(const struct ledger *ledger)
{
    return ledger->is_away;
}
