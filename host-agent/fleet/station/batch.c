#include "batch.h"

#include "common/cli/cli.h"

#include <ctype.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct outcome {
    struct result result;
    json_t *report;
};

struct run {
    const struct batch *batch;
    pthread_mutex_t mutex;
    size_t next;
    size_t done;
    bool ledger_is_away; /* it timed out, so the remaining boards fail without waiting */
    struct outcome *outcomes;
};

/* Percent-encodes all that could mean something to a file system, a shell or an option parser.
 * Different serials get different names. */
static char *credential_path(const char *directory, const char *serial)
{
    char name[3 * MAX_SERIAL + 1];
    size_t length = 0;
    for (const char *at = serial; *at; at++) {
        unsigned char byte = (unsigned char)*at;
        bool is_safe = isalnum(byte) || byte == '_' || (at > serial && strchr(".-", byte));
        length +=
            (size_t)snprintf(name + length, sizeof name - length, is_safe ? "%c" : "%%%02X", byte);
    }
    return format_text("%s/%.*s.json", directory, (int)length, name);
}

/* Both rows fail: either may be the wrong one, and a serial stays with its chip for good. */
static struct result refuse_repeat(const struct batch_file *file, const struct batch_row *row)
{
    for (const struct batch_row *other = file->rows; other < file->rows + file->count; other++) {
        bool same_serial = strcmp(other->serial, row->serial) == 0;
        if (other != row && (same_serial || strcmp(other->programmer, row->programmer) == 0))
            return fail(RPMC_E_DUPLICATE, "line %u has the same %s as line %u; correct one of them",
                        row->line, same_serial ? "serial" : "programmer", other->line);
    }
    return SUCCESS;
}

/* If `ledger` is NULL, the row is reported as failed and its board is not touched. */
static struct outcome provision_row(const struct batch *batch, struct ledger *ledger,
                                    const struct batch_row *row)
{
    char *path = credential_path(batch->credential_dir, row->serial);
    struct board board = {row->serial, row->programmer, path};
    struct outcome outcome = {.report = json_object()};
    put_text(outcome.report, "serial", row->serial);
    put_text(outcome.report, "programmer", row->programmer);
    outcome.result = ledger ? refuse_repeat(batch->file, row)
                            : fail(RPMC_E_LEDGER, "not tried, since the ledger stays away; run "
                                                  "the batch again when it is back");
    if (outcome.result.code == RPMC_OK)
        outcome.result = station_provision(batch->station, ledger, &board, outcome.report);
    put_outcome(outcome.report, outcome.result);
    free(path);
    return outcome;
}

static void show(const struct run *run, const struct batch_row *row, const struct outcome *outcome)
{
    size_t total = run->batch->file->count;
    if (outcome->result.code == RPMC_OK)
        say("[%zu/%zu] PASS %s  unique ID %s", run->done, total, row->serial,
            get_text(outcome->report, "unique_id"));
    else
        say("[%zu/%zu] FAIL %s  %s: %s", run->done, total, row->serial,
            rpmc_result_name(outcome->result.code), get_text(outcome->report, "message"));
    station_warn(outcome->report);
    fflush(stdout);
}

static void work(struct run *run, struct ledger *ledger)
{
    const struct batch_file *file = run->batch->file;
    pthread_mutex_lock(&run->mutex);
    while (run->next < file->count) {
        size_t index = run->next++;
        struct ledger *usable = run->ledger_is_away ? NULL : ledger;
        pthread_mutex_unlock(&run->mutex);
        run->outcomes[index] = provision_row(run->batch, usable, &file->rows[index]);
        pthread_mutex_lock(&run->mutex);
        run->ledger_is_away |= ledger_is_away(ledger);
        run->done++;
        show(run, &file->rows[index], &run->outcomes[index]);
    }
    pthread_mutex_unlock(&run->mutex);
}

/* If the database has no connection to spare, this worker ends and the others take its rows. */
static void *start_worker(void *context)
{
    struct run *run = context;
    struct ledger *ledger = NULL;
    if (ledger_open(&ledger, run->batch->ledger, LEDGER_WRITE).code == RPMC_OK)
        work(run, ledger);
    ledger_close(ledger);
    return NULL;
}

static struct result summarise(const struct run *run, json_t *report)
{
    const struct batch_file *file = run->batch->file;
    json_t *units = json_array();
    size_t failed = 0;
    size_t first = 0;
    for (size_t i = 0; i < file->count; i++) {
        json_array_append_new(units, run->outcomes[i].report);
        if (run->outcomes[i].result.code != RPMC_OK && failed++ == 0)
            first = i;
    }
    put_number(report, "passed", (int64_t)(file->count - failed));
    put_number(report, "failed", (int64_t)failed);
    json_object_set_new(report, "units", units);
    say("%zu of %zu units are finished", file->count - failed, file->count);
    if (!failed)
        return SUCCESS;
    return fail(run->outcomes[first].result.code,
                "%zu of %zu units failed, first '%s' in line %u: %s", failed, file->count,
                file->rows[first].serial, file->rows[first].line,
                get_text(run->outcomes[first].report, "message"));
}

struct result batch_run(const struct batch *batch, struct ledger *ledger, json_t *report)
{
    pthread_t threads[MAX_JOBS];
    size_t started = 0;
    struct run run = {.batch = batch,
                      .mutex = PTHREAD_MUTEX_INITIALIZER,
                      .outcomes = allocate(batch->file->count * sizeof *run.outcomes)};
    while (started + 1 < batch->jobs && started + 1 < batch->file->count &&
           pthread_create(&threads[started], NULL, start_worker, &run) == 0)
        started++;
    work(&run, ledger);
    while (started > 0)
        pthread_join(threads[--started], NULL);
    struct result result = summarise(&run, report);
    free(run.outcomes);
    return result;
}
