/* The rule of an import:
 *
 * 1. Rows are matched by chip, and what is known of a chip only grows. It is finished, retired or
 *    suspect if either ledger says so, and each counter keeps its higher value. Events are added.
 * 2. A chip keeps its serial, with two exceptions. If any relabelling of the chip, in either
 *    ledger, names a row's serial, then that row takes the serial that the latest one gave. And an
 *    unfinished assigned ID takes the serial of the other ledger's row, if that has come further.
 * 3. Retiring an unfinished assigned ID is "blind": nobody knows which chip is on the board. So it
 *    also retires an assigned ID that was started under the serial before then, and finished under
 *    it in another ledger. That is judged once, when the events first meet in one ledger, and so
 *    restoring a backup retires nothing. Relabelling a chip changes none of this.
 * 4. If two chips would then hold one serial, or one chip's two rows disagree, nothing is imported.
 *
 * The steps are the files of import/, which run in the order of their numbers. Nothing is locked
 * before catch_up, so a verifier waits only while the changes are written. */
#include "import.h"

#include "common/cli/cli.h"
#include "copy.h"
#include "import_sql.h"
#include "sql.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define LARGE_IMPORT 100000

struct import {
    struct ledger *from;
    const char *origin;
    struct import_outcome *outcome;
};

static struct result take_conflict(void *context, const char *const *row)
{
    struct import_outcome *outcome = context;
    if (++outcome->conflict_count > MAX_NAMED_CONFLICTS)
        return SUCCESS;
    char *message =
        row[3] ? format_text("the serial '%s' is on chip %s there, and on chip %s here", row[0],
                             row[1], row[3])
        : strcmp(row[0], row[2]) != 0
            ? format_text("chip %s is unit '%s' there, and unit '%s' here", row[1], row[0], row[2])
            : format_text("unit '%s' has another master key or part there than here", row[0]);
    json_t *conflict = json_object();
    put_text(conflict, "serial", row[0]);
    put_text(conflict, "unique_id", row[1]);
    put_text(conflict, "message", message);
    json_array_append_new(outcome->conflicts, conflict);
    free(message);
    return SUCCESS;
}

static struct result refuse_conflicts(struct ledger *ledger, struct import_outcome *outcome)
{
    TRY(sql_query(ledger, &(struct query){.sql = list_conflicts_sql,
                                          .on_row = take_conflict,
                                          .context = outcome,
                                          .is_large = true}));
    if (!outcome->conflict_count)
        return SUCCESS;
    return fail(RPMC_E_DUPLICATE,
                "nothing was imported, because of %" PRId64
                " conflict%s: %s; in one of the ledgers, relabel the unit or retire it to give "
                "its chip up, and import again",
                outcome->conflict_count, outcome->conflict_count == 1 ? "" : "s, the first being",
                get_text(json_array_get(outcome->conflicts, 0), "message"));
}

static struct result take_reused(void *context, const char *const *row)
{
    struct import_outcome *outcome = context;
    outcome->reused = integer_of(row[0]);
    snprintf(outcome->first_reused, sizeof outcome->first_reused, "%s", row[1] ? row[1] : "");
    return SUCCESS;
}

static struct result take_retired(void *list, const char *const *row)
{
    json_t *chip = json_object();
    put_text(chip, "serial", row[0]);
    put_text(chip, "unique_id", row[1]);
    put_flag(chip, "by_serial", integer_of(row[2]) != 0);
    json_array_append_new(list, chip);
    return SUCCESS;
}

static struct result take_relabelled(void *list, const char *const *row)
{
    json_t *chip = json_object();
    put_text(chip, "serial", row[0]);
    put_text(chip, "unique_id", row[1]);
    put_text(chip, "former_serial", row[2]);
    json_array_append_new(list, chip);
    return SUCCESS;
}

static struct result compare(struct ledger *ledger, const struct import *import)
{
    struct import_outcome *outcome = import->outcome;
    int64_t chips = 0;
    int64_t news = 0;
    TRY(sql_script(ledger, stage_sql));
    TRY(copy_tables(import->from, ledger, "incoming_", &chips));
    if (chips >= LARGE_IMPORT)
        note("comparing %" PRId64 " units", chips);
    TRY(sql_script(ledger, find_new_events_sql));
    TRY(sql_script(ledger, apply_labels_sql));
    TRY(sql_script(ledger, view_differences_sql));
    TRY(sql_script(ledger, keep_news_sql));
    TRY(sql_script(ledger, view_differences_sql));
    TRY(sql_script(ledger, view_rivals_sql));
    TRY(sql_number(ledger, "SELECT count(*) FROM incoming_units", NO_PARAMETERS, &news));
    TRY(sql_number(ledger, "SELECT count(*) FROM differences WHERE is_added", NO_PARAMETERS,
                   &outcome->added));
    outcome->updated = news - outcome->added;
    outcome->unchanged = chips - news;
    if (news >= LARGE_IMPORT)
        note("writing %" PRId64 " units", news);
    return SUCCESS;
}

static struct result run_steps(struct ledger *ledger, void *context)
{
    const struct import *import = context;
    struct import_outcome *outcome = import->outcome;
    TRY(compare(ledger, import));
    TRY(sql_script(ledger, ledger->database->lock_out_peers));
    TRY(sql_script(ledger, catch_up_sql));
    TRY(sql_script(ledger, apply_labels_sql));
    TRY(sql_script(ledger, find_missed_chips_sql));
    TRY(refuse_conflicts(ledger, outcome));
    TRY(sql_rows(ledger, count_reused_serials_sql, NO_PARAMETERS, take_reused, outcome));
    TRY(sql_rows(ledger, list_retired_chips_sql, NO_PARAMETERS, take_retired, outcome->retired));
    TRY(sql_rows(ledger, list_relabelled_chips_sql, NO_PARAMETERS, take_relabelled,
                 outcome->relabelled));
    TRY(sql_do(ledger, record_import_sql,
               PARAMETERS(ledger->options.station, ledger->options.user, import->origin)));
    TRY(sql_script(ledger, merge_sql));
    return sql_script(ledger, ledger->database->drop_temporary);
}

struct result ledger_import(struct ledger *ledger, struct ledger *from, const char *origin,
                            struct import_outcome *outcome)
{
    return sql_transact_in_bulk(ledger, TRANSACTION_STAGING, run_steps,
                                &(struct import){from, origin, outcome});
}
