/* The order is what makes a rerun safe: the ledger knows of a unit before its chip has any key,
 * and calls it finished only once its credential is on disk. */
#include "station.h"

#include "common/cli/cli.h"
#include "common/io/device.h"
#include "fleet/ledger/history.h"
#include "fleet/ledger/new_serial.h"
#include "fleet/ledger/units.h"
#include "name_claim.h"
#include "recognise.h"

#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

/* It holds the credential, so it lives in secret memory. */
struct job {
    const struct station *station;
    const struct board *board;
    struct ledger *ledger;
    struct rpmc_crypto crypto;
    struct result hsm_failure;
    struct device device;
    struct output output;
    struct name_claim name_claim;
    bool is_delivered;
    struct unit_record known;  /* the chip, as the ledger has it */
    struct unit_record before; /* the same, before this run's claim */
    struct rpmc_provision provision;
    struct credential replaced;
};

static bool has_same_id(const struct rpmc_unit *a, const struct rpmc_unit *b)
{
    return strcmp(id_of(a).text, id_of(b).text) == 0 &&
           memcmp(a->jedec_id, b->jedec_id, sizeof a->jedec_id) == 0;
}

static struct unit_record record_of(const struct job *job)
{
    struct unit_record record = {.unit = job->provision.unit};
    snprintf(record.serial, sizeof record.serial, "%s", job->board->serial);
    memcpy(record.fingerprint, job->station->master->fingerprint, FINGERPRINT_SIZE);
    memcpy(record.start_values, job->provision.values, sizeof record.start_values);
    return record;
}

static struct result check_known_chip(const struct job *job)
{
    const struct unit_record *known = &job->known;
    if (known->retired_at)
        return fail(RPMC_E_RETIRED,
                    "this chip, %s, was retired as unit '%s', and is never provisioned again; fit "
                    "a new one",
                    id_of(&known->unit).text, known->serial);
    if (record_holds_serial(known) && strcmp(known->serial, job->board->serial) != 0)
        return fail(RPMC_E_DUPLICATE,
                    "this chip's unique ID, %s, belongs to unit '%s'; check the board's label, and "
                    "use that serial or correct it with `rpmc-fleet relabel`",
                    id_of(&known->unit).text, known->serial);
    if (memcmp(&known->unit, &job->provision.unit, sizeof known->unit) != 0)
        return fail(RPMC_E_DUPLICATE,
                    "this chip has the unique ID of unit '%s', but another JEDEC ID or other "
                    "counters; set the board aside",
                    known->serial);
    return master_check_record(job->station->master, known);
}

/* Looks up the chip before the serial: if the chip holds this serial, no other can be in the
 * way. */
static struct result consult_ledger(struct job *job)
{
    struct unit_record holder;
    TRY(ledger_find_chip(job->ledger, &job->provision.unit, &job->known));
    if (job->known.found)
        TRY(check_known_chip(job));
    if (record_holds_serial(&job->known))
        return SUCCESS;
    TRY(ledger_find(job->ledger, job->board->serial, &holder, NULL));
    if (record_holds_serial(&holder) && !has_same_id(&holder.unit, &job->provision.unit))
        return fail(
            RPMC_E_DUPLICATE,
            "the serial '%s' belongs to another chip, with unique ID %s; give this board a "
            "serial of its own, or first retire that unit if its chip was replaced, or relabel it",
            holder.serial, id_of(&holder.unit).text);
    return SUCCESS;
}

/* A fake chip could show a finished unit's ID to be sent its root keys, so such a chip must have
 * all its keys already. An assigned ID that only a credential tells of counts as finished too. */
static struct result refuse_clone(const struct job *job)
{
    const struct rpmc_provision *seen = &job->provision;
    bool was_finished = job->known.finished_at || (seen->unit.id_is_assigned && !job->known.found &&
                                                   seen->found[0] == RPMC_KEY_OURS);
    for (unsigned i = 0; was_finished && i < seen->unit.counters; i++)
        if (seen->found[i] != RPMC_KEY_OURS)
            return fail(RPMC_E_DUPLICATE,
                        "unit '%s' is finished, but this chip with its unique ID has no key on "
                        "counter %u, so it may be a clone; set the board aside",
                        job->board->serial, i);
    return SUCCESS;
}

static struct result survey(struct job *job)
{
    const struct master *master = job->station->master;
    struct result result =
        from_callback(&job->hsm_failure, rpmc_provision_survey(&job->provision, &job->device.chip,
                                                               &job->crypto, &master->key));
    for (unsigned i = 0; result.code == RPMC_E_WRONG_KEY && i < job->provision.unit.counters; i++)
        if (job->provision.found[i] == RPMC_KEY_FOREIGN)
            return fail(
                result.code,
                "counter %u has a root key that this master key did not make, and it cannot "
                "be replaced; check the master key, or set the board aside",
                i);
    return result;
}

static struct result examine_by_unique_id(struct job *job)
{
    TRY_RPMC(rpmc_provision_identify(&job->provision, &job->device.chip));
    TRY(consult_ledger(job));
    return survey(job);
}

/* A ledger that was restored from a backup may lack a unit whose credential is still here. */
static struct result recognise_by_credential(struct job *job, const struct stranger *stranger)
{
    const char *path = job->board->credential_path;
    struct stat file;
    if (stat(path, &file) != 0 || !S_ISREG(file.st_mode) ||
        credential_read(path, &job->replaced).code != RPMC_OK || !job->replaced.unit.id_is_assigned)
        return from_rpmc(RPMC_E_WRONG_KEY);
    TRY(recognise_as(stranger, &job->replaced.unit));
    if (strcmp(job->replaced.serial, job->board->serial) != 0)
        return fail(RPMC_E_DUPLICATE,
                    "%s shows that this chip is unit '%s'; use that serial, and then `rpmc-fleet "
                    "relabel` if it is wrong",
                    path, job->replaced.serial);
    return SUCCESS;
}

static struct result recognise_keyed_chip(struct job *job)
{
    const struct stranger stranger = {&job->device.chip, job->station->master, &job->provision};
    struct unit_record unit = record_of(job);
    struct result result = recognise(&stranger, job->ledger, &unit);
    if (result.code == RPMC_E_WRONG_KEY)
        result = recognise_by_credential(job, &stranger);
    if (result.code != RPMC_E_WRONG_KEY)
        return result;
    TRY(ledger_find(job->ledger, job->board->serial, &unit, NULL));
    if (unit.found)
        TRY(master_check_record(job->station->master, &unit));
    return fail(RPMC_E_WRONG_KEY,
                "this chip has keys, and is neither unit '%s' nor one that was lately started "
                "under this master key; check the board's label, --ledger and --master-key",
                job->board->serial);
}

/* For a chip without a unique ID. A blank one always gets a new ID, because an ID that was started
 * earlier may be on another board by now. A keyed one is recognised by its keys. */
static struct result examine_by_keys(struct job *job)
{
    TRY_RPMC(rpmc_provision_assign(&job->provision, &job->device.chip, &job->crypto));
    struct result result = survey(job);
    if (result.code == RPMC_E_WRONG_KEY && job->provision.found[0] == RPMC_KEY_FOREIGN) {
        TRY(recognise_keyed_chip(job));
        result = survey(job);
    }
    TRY(result);
    return consult_ledger(job);
}

/* A credential may be overwritten if it is this chip's. So may one of this serial whose chip is in
 * the ledger: that chip is retired, or gets a new credential when it is provisioned again. */
static struct result check_replaceable(struct job *job, const char *path)
{
    struct unit_record owner = {0};
    if (credential_read(path, &job->replaced).code != RPMC_OK)
        return fail(RPMC_E_IO,
                    "%s exists and is not a whole credential, so it was left alone; remove it, or "
                    "name another file",
                    path);
    if (has_same_id(&job->replaced.unit, &job->provision.unit))
        return SUCCESS;
    if (strcmp(job->replaced.serial, job->board->serial) == 0)
        TRY(ledger_find_chip(job->ledger, &job->replaced.unit, &owner));
    if (!owner.found)
        return fail(
            RPMC_E_DUPLICATE,
            "%s is the credential of another chip, unit '%s'; move it away, or name another "
            "file",
            path, job->replaced.serial);
    return SUCCESS;
}

static struct result open_credential(struct job *job)
{
    const char *path = job->board->credential_path;
    struct stat file;
    TRY(output_open(&job->output, path, OUTPUT_SECRET));
    TRY(name_claim_take(&job->name_claim, &job->output));
    if (lstat(path, &file) != 0) {
        job->output.flags |= OUTPUT_NEW; /* another station may yet take the name */
        return SUCCESS;
    }
    return stat(path, &file) != 0 || file.st_size == 0 ? SUCCESS : check_replaceable(job, path);
}

static struct result claim(struct job *job)
{
    struct unit_record record = record_of(job);
    job->before = job->known;
    TRY(ledger_claim(job->ledger, &record));
    TRY(consult_ledger(job)); /* another station may have been quicker */
    return job->known.found ? refuse_clone(job) : from_rpmc(RPMC_E_LEDGER);
}

static struct result deliver(void *context)
{
    struct job *job = context;
    if (!job->is_delivered)
        TRY(credential_write(&job->output, job->board->serial, &job->provision));
    job->is_delivered = true;
    return SUCCESS;
}

static struct result provision(struct job *job)
{
    const struct master *master = job->station->master;
    TRY(check_label(job->board->serial, "serial", MAX_SERIAL));
    TRY(device_open(&job->device));
    TRY(job->device.chip.unique_id_size ? examine_by_unique_id(job) : examine_by_keys(job));
    if (strcmp(job->known.serial, job->board->serial) != 0) /* this is no rerun */
        TRY(check_new_serial(job->board->serial));
    TRY(refuse_clone(job));
    TRY(open_credential(job));
    TRY(claim(job));
    TRY(from_callback(&job->hsm_failure, rpmc_provision_apply(&job->provision, &job->device.chip,
                                                              &job->crypto, &master->key)));
    struct unit_record record = record_of(job);
    if (job->known.finished_at)
        TRY(history_add_reissue(job->ledger, &record));
    if (record_holds_serial(&job->known)) /* no other chip can take the serial: no lock */
        TRY(deliver(job));
    return job->known.finished_at ? SUCCESS : ledger_finish(job->ledger, &record, deliver, job);
}

/* A rerun warns of the recorded starting values again, in case nobody saw the first run's
 * output. */
static void warn(const struct job *job, json_t *report)
{
    const struct rpmc_provision *done = &job->provision;
    const uint32_t *starts = job->known.finished_at ? job->known.start_values : done->values;
    json_object_set_new(report, "warnings", json_array());
    if (!job->before.found && done->found[0] == RPMC_KEY_OURS)
        put_warning(report, "the chip already had a key of this master key, but was not in this "
                            "ledger; check --ledger");
    if (job->before.found && strcmp(job->before.serial, job->board->serial) != 0)
        put_warning(report, "the chip was first started as '%s'; check the board's label",
                    job->before.serial);
    if (output_is_exposed(&job->output))
        put_warning(report, "the credential's file system cannot keep it from other users; mount "
                            "it with umask=077");
    for (unsigned i = 0; i < done->unit.counters; i++) {
        if (done->found[i] == RPMC_KEY_TEMPORARY)
            put_warning(report, "counter %u had the temporary key, which is replaced", i);
        if (starts[i])
            put_warning(report,
                        "counter %u starts at %u, not 0, so images below that security counter "
                        "will be refused",
                        i, starts[i]);
    }
}

static void describe(const struct job *job, json_t *report)
{
    const struct rpmc_provision *done = &job->provision;
    put_hex(report, "jedec_id", done->unit.jedec_id, sizeof done->unit.jedec_id);
    put_hex(report, "unique_id", done->unit.unique_id, done->unit.unique_id_size);
    put_flag(report, "id_is_assigned", done->unit.id_is_assigned);
    put_numbers(report, "counters", done->values, done->unit.counters);
    put_text(report, "credential", job->board->credential_path);
    put_flag(report, "already_finished", job->known.finished_at != 0);
    warn(job, report);
}

struct result station_check_serial(const struct ledger_options *options, const char *serial)
{
    TRY(check_label(serial, "serial", MAX_SERIAL));
    struct result refusal = check_new_serial(serial);
    if (refusal.code == RPMC_OK)
        return SUCCESS;
    struct ledger *ledger = NULL;
    struct unit_record unit = {0};
    struct result result = ledger_open(&ledger, options, LEDGER_SOURCE);
    THEN(result, ledger_find(ledger, serial, &unit, NULL));
    ledger_close(ledger);
    if (result.code == RPMC_E_LEDGER) /* it is there, but cannot tell now */
        return result;
    return unit.found && !unit.retired_at ? SUCCESS : refusal;
}

struct result station_provision(const struct station *station, struct ledger *ledger,
                                const struct board *board, json_t *report)
{
    struct job *job = secret_allocate(sizeof *job);
    job->station = station;
    job->board = board;
    job->crypto = master_crypto(&job->hsm_failure);
    job->ledger = ledger;
    job->device =
        (struct device){.spec = board->programmer, .part = station->part, .trace = station->trace};
    struct result result = device_explain(&job->device, provision(job));
    if (result.code == RPMC_OK)
        describe(job, report);
    output_close(&job->output);
    name_claim_release(&job->name_claim);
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
