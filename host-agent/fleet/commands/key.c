/* key pin, key unpin and key list */
#include "common/cli/cli.h"
#include "fields.h"
#include "fleet/keys/master.h"
#include "fleet/ledger/pinned_keys.h"

#define ROW_FORMAT "%-32s %10s  %-20s %s"

static struct result pin(struct ledger *ledger, const struct master *master, json_t *report)
{
    struct key_standing key;
    TRY(pinned_keys_look_up(ledger, master->fingerprint, &key));
    TRY(pinned_keys_add(ledger, master->fingerprint));
    if (!key.is_pinned && !key.has_units && key.others_have_units)
        put_warning(report, "no unit in the ledger has this master key; unless it is a new one, "
                            "remove it with `rpmc-fleet key unpin`");
    put_text(report, "fingerprint", master_name(master).text);
    put_flag(report, "already_pinned", key.is_pinned);
    say("%spinned the master key %s", key.is_pinned ? "already " : "", master_name(master).text);
    return SUCCESS;
}

static struct result run_key_pin(const struct args *args, json_t *report)
{
    struct ledger_options options;
    struct master *master = NULL;
    struct ledger *ledger = NULL;
    TRY(ledger_options_read(&options, args));
    struct result result = master_open(&master, args, options.wait_seconds);
    THEN(result, ledger_open(&ledger, &options, LEDGER_CREATE));
    THEN(result, pin(ledger, master, report));
    ledger_close(ledger);
    master_close(master);
    return result;
}

COMMAND(key_pin, "key pin", "Let stations use this master key, and only pinned ones",
        "--ledger units.db --master-key master.key",
        .options = OPTIONS(&station_option.spec, &force_option.spec), .run = run_key_pin);

static struct result run_key_unpin(const struct args *args, json_t *report)
{
    uint8_t fingerprint[FINGERPRINT_SIZE];
    struct ledger *ledger = NULL;
    if (!hex_decode(args->operand, fingerprint, sizeof fingerprint))
        return fail(RPMC_E_ARGUMENT, "a fingerprint is 32 hex digits; see `rpmc-fleet key list`");
    struct result result = ledger_open_named(&ledger, args, LEDGER_WRITE);
    THEN(result, pinned_keys_remove(ledger, fingerprint));
    ledger_close(ledger);
    TRY(result);
    put_hex(report, "fingerprint", fingerprint, sizeof fingerprint);
    say("unpinned the master key %s; its units still attest", get_text(report, "fingerprint"));
    return SUCCESS;
}

COMMAND(key_unpin, "key unpin", "Stop stations from using a master key",
        "a9325eb19152787030f3b894e9286155 --ledger units.db", .operand = {.name = "FINGERPRINT"},
        .run = run_key_unpin);

static struct result list_key(void *keys, const struct key_entry *entry)
{
    json_t *key = json_object();
    put_text(key, "fingerprint", entry->fingerprint);
    put_number(key, "units", entry->units);
    put_flag(key, "pinned", entry->pinned_at != 0);
    put_time(key, "pinned_at", entry->pinned_at);
    put_text(key, "station", entry->station);
    put_text(key, "user", entry->user);
    json_array_append_new(keys, key);
    say(ROW_FORMAT "%s%s", entry->fingerprint, cell_of(key, "units").text,
        entry->pinned_at ? cell_of(key, "pinned_at").text : "no", cell_of(key, "user").text,
        entry->pinned_at ? "@" : "", cell_of(key, "station").text);
    return SUCCESS;
}

/* Prints the fingerprint of each --master-key, so that a restored key can be checked unpinned. */
static struct result name_given_keys(const struct args *args, json_t *report)
{
    const struct pkcs11_options options = {.pin_file = arg_text(args, &pin_file_option)};
    struct keyring ring = {0};
    json_t *given = json_array();
    json_object_set_new(report, "given", given);
    struct result result =
        arg_given(args, &master_key_option.spec) ? keyring_open(&ring, args, &options) : SUCCESS;
    for (size_t i = 0; result.code == RPMC_OK && i < ring.count; i++) {
        json_array_append_new(given, json_string(master_name(ring.masters[i]).text));
        say("--master-key is %s", master_name(ring.masters[i]).text);
    }
    keyring_close(&ring);
    return result;
}

static struct result run_key_list(const struct args *args, json_t *report)
{
    struct ledger *ledger = NULL;
    json_t *keys = json_array();
    json_object_set_new(report, "keys", keys);
    struct result result = ledger_open_named(&ledger, args, LEDGER_READ);
    if (result.code == RPMC_OK) {
        say(ROW_FORMAT, "FINGERPRINT", "UNITS", "PINNED", "BY");
        result = pinned_keys_each(ledger, list_key, keys);
    }
    ledger_close(ledger);
    return result.code == RPMC_OK ? name_given_keys(args, report) : result;
}

COMMAND(key_list, "key list", "Show the master keys that are pinned or have units",
        "--ledger units.db", .run = run_key_list);
