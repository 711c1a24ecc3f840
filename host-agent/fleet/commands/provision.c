/* provision */
#include "commands.h"
#include "fleet/station/batch.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* What the command holds open. */
struct provisioning {
    const struct args *args;
    const char *location;
    struct master *master;
    struct ledger *ledger;
    struct batch_file file;
    struct station station;
    char host[MAX_STATION + 1];
};

static enum rpmc_result ask(const struct provisioning *p, size_t boards)
{
    return consent(p->args, "write root keys to %zu chip%s", boards, boards == 1 ? "" : "s");
}

static enum rpmc_result open_ledger(struct provisioning *p)
{
    bool lacks_key = false;
    TRY(ledger_open(&p->ledger, p->location, true));
    TRY(ledger_lacks_key(p->ledger, p->master->fingerprint, &lacks_key));
    if (lacks_key)
        note("no unit in the ledger has this master key; unless it is new, check --master-key");
    return RPMC_OK;
}

static enum rpmc_result prepare(struct provisioning *p, size_t boards)
{
    const char *name = arg(p->args, "station");
    gethostname(p->host, sizeof p->host - 1);
    p->station = (struct station){.name = name ? name : p->host,
                                  .part = arg(p->args, "part"),
                                  .trace = arg_flag(p->args, "trace")};
    TRY(check_label(p->station.name, "--station", MAX_STATION));
    TRY(arg_required(p->args, "ledger", &p->location));
    TRY(master_open(&p->master, p->args, true));
    p->station.master = p->master;
    if (!isatty(STDIN_FILENO)) /* a refusal that is certain should start no ledger */
        TRY(ask(p, boards));
    TRY(open_ledger(p));
    return ask(p, boards);
}

static enum rpmc_result provision_one(struct provisioning *p, json_t *report)
{
    struct board board;
    TRY(args_forbid(p->args, "credential-dir jobs", "without --batch"));
    TRY(arg_required(p->args, "programmer", &board.programmer));
    TRY(arg_required(p->args, "serial", &board.serial));
    TRY(arg_required(p->args, "credential-out", &board.credential_path));
    TRY(check_label(board.serial, "serial", MAX_SERIAL));
    TRY(prepare(p, 1));
    put_text(report, "serial", board.serial);
    TRY(station_provision(&p->station, p->ledger, &board, report));
    say("%s %s: %zu counters keyed and proved, credential in %s",
        json_is_true(json_object_get(report, "already_finished")) ? "already provisioned"
                                                                  : "provisioned",
        board.serial, json_array_size(json_object_get(report, "counters")), board.credential_path);
    station_warn(report);
    return RPMC_OK;
}

static enum rpmc_result provision_batch(struct provisioning *p, const char *path, json_t *report)
{
    struct batch batch = {.station = &p->station, .file = &p->file, .jobs = DEFAULT_JOBS};
    TRY(args_forbid(p->args, "programmer serial credential-out", "with --batch"));
    TRY(arg_required(p->args, "credential-dir", &batch.credential_dir));
    TRY(arg_number(p->args, "jobs", 1, MAX_JOBS, &batch.jobs));
    TRY(batch_file_read(&p->file, path));
    TRY(prepare(p, p->file.count));
    if (mkdir(batch.credential_dir, 0700) != 0 && errno != EEXIST)
        return fail(RPMC_E_IO, "cannot make the directory %s: %s; check --credential-dir",
                    batch.credential_dir, strerror(errno));
    batch.ledger_location = p->location;
    return batch_run(&batch, p->ledger, report);
}

enum rpmc_result run_provision(const struct args *args, json_t *report)
{
    struct provisioning p = {.args = args};
    const char *batch = arg(args, "batch");
    enum rpmc_result result =
        batch ? provision_batch(&p, batch, report) : provision_one(&p, report);
    batch_file_free(&p.file);
    ledger_close(p.ledger);
    master_close(p.master);
    return result;
}
