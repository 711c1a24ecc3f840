#include "copy.h"

#include "common/cli/cli.h"
#include "schema.h"
#include "sqlite_file.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define ROWS_AT_ONCE 100
#define PROGRESS_ROWS 100000

static const struct table {
    const char *name;
    size_t columns;
    int64_t since_version;
} tables[] = {
    {"units", UNIT_COLUMNS, 1},
    {"events", 7, 2},
    {"spent_challenges", 2, 1},
    {"pinned_keys", 4, 2},
};

struct copy {
    struct ledger *from;
    struct ledger *to;
    const char *prefix;
    int64_t chips;
    /* The table at hand, and its rows that are not yet sent. */
    const struct table *table;
    int64_t total;
    int64_t done;
    char *full_insert;
    size_t count;
    char *cells[ROWS_AT_ONCE * UNIT_COLUMNS];
};

static char *insert_for(const struct copy *copy, size_t cells)
{
    char *sql = NULL;
    size_t size = 0;
    FILE *text = or_die(open_memstream(&sql, &size));
    fprintf(text, "INSERT INTO %s%s VALUES (", copy->prefix, copy->table->name);
    for (size_t i = 1; i < cells; i++)
        fprintf(text, i % copy->table->columns ? "$%zu," : "$%zu),(", i);
    fprintf(text, "$%zu)", cells);
    fclose(text);
    return or_die(sql);
}

static void drop_cells(struct copy *copy)
{
    while (copy->count > 0)
        free(copy->cells[--copy->count]);
}

static struct result send_cells(struct copy *copy, const char *insert)
{
    struct result result =
        sql_do(copy->to, insert, (struct parameters){copy->count, (const char **)copy->cells});
    drop_cells(copy);
    sql_renew_deadline(copy->from);
    return result;
}

static struct result take_row(void *context, const char *const *row)
{
    struct copy *copy = context;
    bool is_unit = copy->table == tables;
    struct unit_record record;
    if (is_unit)
        TRY(take_record(&record, row));
    for (size_t i = 0; i < copy->table->columns; i++) {
        const char *cell = is_unit && i == ID_IS_ASSIGNED && !row[i] ? "0" : row[i];
        copy->cells[copy->count++] = cell ? or_die(strdup(cell)) : NULL;
    }
    if (++copy->done % PROGRESS_ROWS == 0)
        note("read %" PRId64 " of %" PRId64 " %s", copy->done, copy->total, copy->table->name);
    return copy->done % ROWS_AT_ONCE ? SUCCESS : send_cells(copy, copy->full_insert);
}

static struct result copy_table(struct copy *copy)
{
    char sql[64];
    snprintf(sql, sizeof sql, "SELECT count(*) FROM rpmc_%s", copy->table->name);
    TRY(sql_number(copy->from, sql, NO_PARAMETERS, &copy->total));
    snprintf(sql, sizeof sql, "SELECT * FROM rpmc_%s", copy->table->name);
    copy->done = 0;
    copy->full_insert = insert_for(copy, ROWS_AT_ONCE * copy->table->columns);
    struct result result = sql_query(
        copy->from,
        &(struct query){.sql = sql, .on_row = take_row, .context = copy, .is_large = true});
    free(copy->full_insert);
    if (result.code == RPMC_OK && copy->count > 0) {
        char *last_insert = insert_for(copy, copy->count);
        result = send_cells(copy, last_insert);
        free(last_insert);
    }
    drop_cells(copy);
    if (result.code == RPMC_OK && copy->done != copy->total)
        return fail(RPMC_E_LEDGER, "the ledger's %s and their index disagree; use another backup",
                    copy->table->name);
    return result;
}

static struct result copy_snapshot(struct ledger *from, void *context)
{
    struct copy *copy = context;
    TRY(schema_read_version(from)); /* it may have been upgraded since it was opened */
    for (copy->table = tables; copy->table < tables + COUNT(tables); copy->table++) {
        if (from->version >= copy->table->since_version)
            TRY(copy_table(copy));
        if (copy->table == tables)
            copy->chips = copy->done;
    }
    return SUCCESS;
}

struct result copy_tables(struct ledger *from, struct ledger *to, const char *prefix,
                          int64_t *chips)
{
    struct copy copy = {.from = from, .to = to, .prefix = prefix};
    TRY(sql_transact_in_bulk(from, TRANSACTION_SNAPSHOT, copy_snapshot, &copy));
    *chips = copy.chips;
    return SUCCESS;
}

struct backup {
    struct ledger *from;
    struct ledger *draft;
    char *draft_path;
    int draft_fd;
    struct output output;
    int64_t chips;
};

/* SQLite needs a name to open. It is removed at once, so that a kill leaves nothing behind. */
static struct result open_draft(struct backup *backup)
{
    struct ledger_options options = backup->from->options;
    char *copy = format_text("%s", backup->output.path);
    options.location = backup->draft_path = format_text("%s/.rpmc-XXXXXX", dirname(copy));
    free(copy);
    backup->draft_fd = mkostemp(backup->draft_path, O_CLOEXEC);
    if (backup->draft_fd < 0)
        return fail(RPMC_E_IO, "cannot write beside %s: %s; check the directory and its disk",
                    backup->output.path, strerror(errno));
    struct result result = ledger_open(&backup->draft, &options, LEDGER_SCRATCH);
    unlink(backup->draft_path);
    return result;
}

static struct result fill_draft(struct ledger *draft, void *context)
{
    struct backup *backup = context;
    return copy_tables(backup->from, draft, "rpmc_", &backup->chips);
}

static struct result publish_draft(struct backup *backup)
{
    uint8_t block[1 << 16];
    ssize_t size = 0;
    while ((size = read(backup->draft_fd, block, sizeof block)) > 0)
        TRY(output_write(&backup->output, block, (size_t)size));
    if (size < 0)
        return fail(RPMC_E_IO, "cannot read the backup back: %s; check the disk", strerror(errno));
    return output_commit(&backup->output);
}

static struct result back_up(struct backup *backup, const char *path)
{
    if (sqlite_file_has_log(path))
        return fail(RPMC_E_IO,
                    "the log of another ledger lies beside %s, and would spoil the backup; choose "
                    "another name",
                    path);
    TRY(output_open(&backup->output, path, 0));
    if (backup->output.is_stream)
        return fail(RPMC_E_ARGUMENT, "'%s' is not a regular file; a backup goes only into one",
                    path);
    TRY(open_draft(backup));
    TRY(sql_transact_in_bulk(backup->draft, TRANSACTION_STAGING, fill_draft, backup));
    return publish_draft(backup);
}

struct result ledger_back_up(struct ledger *ledger, const char *path, int64_t *chips)
{
    struct backup backup = {.from = ledger, .draft_fd = -1};
    struct result result = back_up(&backup, path);
    *chips = backup.chips;
    ledger_close(backup.draft);
    if (backup.draft_fd >= 0)
        close(backup.draft_fd);
    output_close(&backup.output);
    free(backup.draft_path);
    return result;
}
