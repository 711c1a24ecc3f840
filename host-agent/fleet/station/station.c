/* The order is what makes a rerun safe: the ledger knows of a unit before its chip has any key,
 * and calls it finished only once its credential is on disk. */
#include "station.h"

#include "common/cli/cli.h"
#include "common/formats/key_file.h"
#include "common/io/device.h"

#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

/* It holds the credential, so it lives in secret memory. */
struct job {
    const struct station *station;
    const struct board *board;
    struct ledger *ledger;
    struct device device;
    struct output output;
    struct record known;
    bool was_known; /* before this run's claim */
    struct rpmc_provision provision;
    struct credential replaced;
};

static bool is_same_chip(const struct rpmc_unit *a, const struct rpmc_unit *b)
{
    return memcmp(a, b, sizeof *a) == 0;
}

/* The chip is looked up first: once it is found under this serial, neither can change. */
static enum rpmc_result consult_ledger(struct job *job)
{
    const struct rpmc_unit *unit = &job->provision.unit;
    struct record *known = &job->known;
    TRY(ledger_find_chip(job->ledger, unit, known));
    if (known->found && strcmp(known->serial, job->board->serial) != 0)
        return fail(RPMC_E_DUPLICATE,
                    "this chip's unique ID, %s, belongs to unit '%s'; check the board's label, and "
                    "use that serial or set the board aside",
                    hex_of(unit->unique_id, unit->unique_id_size).text, known->serial);
    if (!known->found)
        TRY(ledger_find(job->ledger, job->board->serial, known));
    else if (!is_same_chip(&known->unit, unit))
        return fail(RPMC_E_DUPLICATE,
                    "this chip has the unique ID of unit '%s', but another JEDEC ID or other "
                    "counters; set the board aside",
                    known->serial);
    if (known->found && !is_same_chip(&known->unit, unit))
        return fail(RPMC_E_DUPLICATE,
                    "the serial '%s' belongs to another chip, with unique ID %s; give this board a "
                    "serial of its own",
                    known->serial, hex_of(known->unit.unique_id, known->unit.unique_id_size).text);
    return known->found ? master_check_record(job->station->master, known) : RPMC_OK;
}

/* The unique ID is not authenticated, so a fake chip could show one to be sent its keys. */
static enum rpmc_result refuse_clone(const struct job *job)
{
    for (unsigned i = 0; job->known.finished_at && i < job->provision.unit.counters; i++)
        if (job->provision.found[i] != RPMC_KEY_OURS)
            return fail(RPMC_E_DUPLICATE,
                        "unit '%s' is finished, but this chip with its unique ID has no key on "
                        "counter %u, so it may be a clone; set the board aside",
                        job->known.serial, i);
    return RPMC_OK;
}

static enum rpmc_result survey(struct job *job)
{
    const struct master *master = job->station->master;
    enum rpmc_result result =
        rpmc_provision_survey(&job->provision, &job->device.chip, &master->crypto, &master->key);
    for (unsigned i = 0; result == RPMC_E_WRONG_KEY && i < job->provision.unit.counters; i++)
        if (job->provision.found[i] == RPMC_KEY_FOREIGN)
            return fail(
                result,
                "counter %u has a root key that this master key did not make, and it cannot "
                "be replaced; check the master key, or set the board aside",
                i);
    return result == RPMC_OK ? refuse_clone(job) : result;
}

/* Only this chip's own credential, or an empty file, may be replaced. */
static enum rpmc_result open_credential(struct job *job)
{
    const char *path = job->board->credential_path;
    struct stat file;
    TRY(output_open(&job->output, path, OUTPUT_SECRET));
    if (lstat(path, &file) != 0) {
        job->output.flags |= OUTPUT_NEW; /* another station may yet take the name */
        return RPMC_OK;
    }
    if (stat(path, &file) != 0 || file.st_size == 0)
        return RPMC_OK;
    if (credential_read(path, &job->replaced) != RPMC_OK)
        return fail(RPMC_E_IO,
                    "%s exists and is not a whole credential, so it was left alone; remove it, or "
                    "name another file",
                    path);
    if (!credential_is_for(&job->replaced, &job->device.chip))
        return fail(
            RPMC_E_DUPLICATE,
            "%s is the credential of another chip, unit '%s'; move it away, or name another "
            "file",
            path, job->replaced.serial);
    return RPMC_OK;
}

static struct record record_of(const struct job *job)
{
    struct record record = {.unit = job->provision.unit};
    snprintf(record.serial, sizeof record.serial, "%s", job->board->serial);
    snprintf(record.station, sizeof record.station, "%s", job->station->name);
    memcpy(record.fingerprint, job->station->master->fingerprint, FINGERPRINT_SIZE);
    memcpy(record.start_values, job->provision.values, sizeof record.start_values);
    return record;
}

static enum rpmc_result claim(struct job *job)
{
    struct record record = record_of(job);
    TRY(ledger_claim(job->ledger, &record));
    TRY(consult_ledger(job)); /* another station may have been quicker */
    return job->known.found ? refuse_clone(job) : RPMC_E_LEDGER;
}

static enum rpmc_result provision(struct job *job)
{
    const struct master *master = job->station->master;
    TRY(check_label(job->board->serial, "serial", MAX_SERIAL));
    TRY(device_open(&job->device));
    TRY(rpmc_provision_identify(&job->provision, &job->device.chip));
    TRY(consult_ledger(job));
    job->was_known = job->known.found;
    TRY(survey(job));
    TRY(open_credential(job));
    TRY(claim(job));
    TRY(rpmc_provision_apply(&job->provision, &job->device.chip, &master->crypto, &master->key));
    TRY(credential_write(&job->output, job->board->serial, &job->provision));
    struct record record = record_of(job);
    return ledger_finish(job->ledger, &record);
}

/* A rerun repeats a starting value, in case the run that finished the unit was never seen. */
static json_t *warnings_of(const struct job *job)
{
    const struct rpmc_provision *done = &job->provision;
    const uint32_t *starts = job->known.finished_at ? job->known.start_values : done->values;
    json_t *warnings = json_array();
    if (!job->was_known && done->found[0] == RPMC_KEY_OURS)
        json_array_append_new(warnings,
                              json_string("the chip already had a key of this master key, but was "
                                          "not in this ledger; check --ledger"));
    for (unsigned i = 0; i < done->unit.counters; i++) {
        if (done->found[i] == RPMC_KEY_TEMPORARY)
            json_array_append_new(
                warnings, json_sprintf("counter %u had the temporary key, which is replaced", i));
        if (starts[i])
            json_array_append_new(
                warnings, json_sprintf("counter %u starts at %u, not 0, so images below that "
                                       "security counter will be refused",
                                       i, starts[i]));
    }
    return warnings;
}

static void describe(const struct job *job, json_t *report)
{
    const struct rpmc_provision *done = &job->provision;
    put_hex(report, "jedec_id", done->unit.jedec_id, sizeof done->unit.jedec_id);
    put_hex(report, "unique_id", done->unit.unique_id, done->unit.unique_id_size);
    put_numbers(report, "counters", done->values, done->unit.counters);
    put_text(report, "credential", job->board->credential_path);
    put_flag(report, "already_finished", job->known.finished_at != 0);
    json_object_set_new(report, "warnings", warnings_of(job));
}

enum rpmc_result station_provision(const struct station *station, struct ledger *ledger,
                                   const struct board *board, json_t *report)
{
    struct job *job = secret_allocate(sizeof *job);
    job->station = station;
    job->board = board;
    job->ledger = ledger;
    job->device =
        (struct device){.spec = board->programmer, .part = station->part, .trace = station->trace};
    enum rpmc_result result = device_explain(&job->device, provision(job));
    if (result == RPMC_OK)
        describe(job, report);
    output_close(&job->output);
    device_close(&job->device);
    secret_free(job);
    return result;
}

void station_warn(const json_t *report)
{
    const json_t *warnings = json_object_get(report, "warnings");
    for (size_t i = 0; i < json_array_size(warnings); i++)
        say("  warning: %s", json_string_value(json_array_get(warnings, i)));
}
