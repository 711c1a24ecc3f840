/* provision */
#include "common/cli/cli.h"
#include "fleet/ledger/pinned_keys.h"
#include "fleet/station/batch.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static TEXT_OPTION(serial_option, "serial", "S", "the serial to give the board");
static TEXT_OPTION(credential_out_option, "credential-out", "FILE",
                   "where to write the device's credential");
static TEXT_OPTION(batch_option, "batch", "FILE",
                   "a CSV file with the columns serial and programmer", .is_input = true);
static TEXT_OPTION(credential_dir_option, "credential-dir", "DIR",
                   "with --batch: where to write SERIAL.json for each unit");
static NUMBER_OPTION(jobs_option, "jobs", "N", "with --batch: how many fixtures run at once",
                     RANGE(1, MAX_JOBS), DEFAULT(DEFAULT_JOBS));

#define BOARD_OPTIONS &programmer_option.spec, &serial_option.spec, &credential_out_option.spec

/* What the command holds open. */
struct provisioning {
    const struct args *args;
    struct ledger_options options;
    struct master *master;
    struct ledger *ledger;
    struct batch_file file;
    struct station station;
    json_t *unit; /* the report on a single board */
};

static struct result ask(const struct provisioning *p, size_t boards, const char *doubt)
{
    return consent(p->args, "write root keys to %zu chip%s%s", boards, boards == 1 ? "" : "s",
                   doubt);
}

/* With no pinned key, the ledger cannot tell which of two master keys is wrong, so it warns of
 * both. */
static struct result check_master_key(const struct provisioning *p, json_t *report)
{
    struct key_standing key;
    TRY(pinned_keys_look_up(p->ledger, p->master->fingerprint, &key));
    if (key.ledger_has_pins && !key.is_pinned)
        return fail(RPMC_E_WRONG_KEY,
                    "the master key with fingerprint %s is not pinned in this ledger; check "
                    "--master-key or, if it is a new one, pin it with `rpmc-fleet key pin`",
                    master_name(p->master).text);
    json_object_set_new(report, "warnings", json_array());
    if (!key.is_pinned && key.others_have_units)
        put_warning(report, "the ledger has units of another master key, and none is pinned; check "
                            "--master-key, and pin the right one with `rpmc-fleet key pin`");
    return SUCCESS;
}

static struct result read_ledger_options(struct provisioning *p)
{
    TRY(ledger_options_read(&p->options, p->args));
    p->options.is_patient = true;
    return SUCCESS;
}

static struct result prepare(struct provisioning *p, size_t boards, json_t *report)
{
    TRY(master_open(&p->master, p->args, p->options.wait_seconds));
    p->station = (struct station){p->master, arg_text(p->args, &part_option),
                                  arg_flag(p->args, &trace_option)};
    if (!isatty(STDIN_FILENO)) /* without --yes this must fail, before it makes a ledger */
        TRY(ask(p, boards, ""));
    TRY(ledger_open(&p->ledger, &p->options, LEDGER_CREATE));
    TRY(check_master_key(p, report));
    bool is_doubted = json_array_size(json_object_get(report, "warnings")) > 0;
    return ask(p, boards, is_doubted ? ", though the ledger has units of another master key" : "");
}

static struct result provision_one(struct provisioning *p, json_t *report)
{
    const struct board board = {arg_text(p->args, &serial_option),
                                arg_text(p->args, &programmer_option),
                                arg_text(p->args, &credential_out_option)};
    TRY(args_forbid(p->args, OPTIONS(&credential_dir_option.spec, &jobs_option.spec),
                    "without --batch"));
    TRY(args_require(p->args, OPTIONS(BOARD_OPTIONS)));
    TRY(read_ledger_options(p));
    TRY(station_check_serial(&p->options, board.serial));
    TRY(prepare(p, 1, report));
    put_text(report, "serial", board.serial);
    TRY(station_provision(&p->station, p->ledger, &board, p->unit));
    say("%s %s: %zu counters keyed and proved, credential in %s",
        json_is_true(json_object_get(p->unit, "already_finished")) ? "already provisioned"
                                                                   : "provisioned",
        board.serial, json_array_size(json_object_get(p->unit, "counters")), board.credential_path);
    station_warn(p->unit);
    if (arg_flag(p->args, &json_option)) /* people have just been shown the board's warnings */
        json_array_extend(json_object_get(report, "warnings"),
                          json_object_get(p->unit, "warnings"));
    json_object_update_missing(report, p->unit);
    return SUCCESS;
}

static struct result check_serials(const struct provisioning *p, const char *path)
{
    for (size_t i = 0; i < p->file.count; i++) {
        const struct batch_row *row = &p->file.rows[i];
        struct result result = station_check_serial(&p->options, row->serial);
        if (result.code != RPMC_OK)
            return fail(result.code, "%s, line %u: %s", input_name(path), row->line,
                        result.message.text);
    }
    return SUCCESS;
}

static struct result provision_batch(struct provisioning *p, const char *path, json_t *report)
{
    struct batch batch = {.station = &p->station,
                          .file = &p->file,
                          .credential_dir = arg_text(p->args, &credential_dir_option),
                          .jobs = arg_number(p->args, &jobs_option)};
    TRY(args_forbid(p->args, OPTIONS(BOARD_OPTIONS), "with --batch"));
    TRY(args_require(p->args, OPTIONS(&credential_dir_option.spec)));
    TRY(batch_file_read(&p->file, path));
    TRY(read_ledger_options(p));
    TRY(check_serials(p, path));
    TRY(prepare(p, p->file.count, report));
    if (mkdir(batch.credential_dir, 0700) != 0 && errno != EEXIST)
        return fail(RPMC_E_IO, "cannot make the directory %s: %s; check --credential-dir",
                    batch.credential_dir, strerror(errno));
    batch.ledger = &p->options;
    return batch_run(&batch, p->ledger, report);
}

static struct result run_provision(const struct args *args, json_t *report)
{
    struct provisioning p = {.args = args, .unit = json_object()};
    const char *batch = arg_text(args, &batch_option);
    struct result result = batch ? provision_batch(&p, batch, report) : provision_one(&p, report);
    json_decref(p.unit);
    batch_file_free(&p.file);
    ledger_close(p.ledger);
    master_close(p.master);
    return result;
}

COMMAND(provision, "provision", "Key a blank board, or a batch of them; safe to run again",
        "-p sim:file=chip.sim --serial A1 --credential-out A1.json --ledger units.db --master-key "
        "master.key --yes",
        .options = OPTIONS(&serial_option.spec, &credential_out_option.spec, &batch_option.spec,
                           &credential_dir_option.spec, &jobs_option.spec, &station_option.spec,
                           &force_option.spec),
        .run = run_provision);
