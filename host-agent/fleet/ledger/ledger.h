/* Opening a ledger. One thread at a time may use it, and any number of processes the database
 * behind it. Whatever returns RPMC_OK is on disk. */
#ifndef FLEET_LEDGER_H
#define FLEET_LEDGER_H

#include "common/base/deadline.h"
#include "common/cli/args.h"
#include "unit_record.h"

extern const struct text_option ledger_option, station_option;
extern const struct number_option wait_option;

#define DEFAULT_WAIT_SECONDS 30

/* Each allows more than the one before. */
enum ledger_access {
    LEDGER_SOURCE,  /* changes nothing */
    LEDGER_READ,    /* but starts a ledger in a database that exists and is empty */
    LEDGER_WRITE,   /* upgrades the schema of an earlier release */
    LEDGER_CREATE,  /* makes the file if need be */
    LEDGER_SCRATCH, /* a new file without a journal, which a crash may damage */
};

struct ledger_options {
    const char *location;        /* a path, or a postgresql:// URL */
    uint32_t wait_seconds;       /* the most that one operation waits */
    bool is_patient;             /* keep reconnecting to a lost server for that long */
    bool is_pooled;              /* other connections of this process write all the time */
    const struct cutoff *cutoff; /* or NULL */
    /* Who acts, for the history. */
    char station[MAX_STATION + 1];
    char user[MAX_STATION + 1];
};

/* Reads --ledger, --wait and --station. */
struct result ledger_options_read(struct ledger_options *options, const struct args *args);

bool ledger_is_on_server(const char *location);

struct ledger;

/* Close the ledger whatever the result. */
struct result ledger_open(struct ledger **ledger, const struct ledger_options *options,
                          enum ledger_access access);

/* ledger_options_read, then ledger_open. */
struct result ledger_open_named(struct ledger **ledger, const struct args *args,
                                enum ledger_access access);

/* For the verifier: all operations share one deadline, until it is moved. This never creates or
 * upgrades tables, since the database may be halfway through a restore. */
struct result ledger_open_until(struct ledger **ledger, const struct ledger_options *options,
                                int64_t deadline);
void ledger_move_deadline(struct ledger *ledger, int64_t deadline);

void ledger_close(struct ledger *ledger);

/* Whether the last operation failed after waiting for as long as it may. */
bool ledger_is_away(const struct ledger *ledger);

#endif
