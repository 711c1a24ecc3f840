/* challenge and verify */
#include "common/cli/cli.h"
#include "fleet/verifier/verifier.h"

#include <stdlib.h>

static TEXT_OPTION(serial_option, "serial", "S", "the unit's serial", REQUIRED);
static TEXT_OPTION(nonce_option, "nonce", "TEXT", "the caller's nonce, which the token will carry");
static OUTPUT_OPTION(output_option, "where to write the challenge, instead of standard output");

/* What either command holds open. */
struct desk {
    struct verifier verifier;
    struct ledger *ledger;
    json_t *document;
};

typedef struct result desk_function(struct desk *desk, const struct args *args, json_t *report);

static struct result with_desk(const struct args *args, json_t *report, enum ledger_access access,
                               desk_function *function)
{
    struct desk desk = {0};
    struct result result = verifier_open(&desk.verifier, args, false);
    THEN(result, ledger_open(&desk.ledger, &desk.verifier.ledger, access));
    THEN(result, function(&desk, args, report));
    json_decref(desk.document);
    ledger_close(desk.ledger);
    verifier_close(&desk.verifier);
    return result;
}

static struct result challenge(struct desk *desk, const struct args *args, json_t *report)
{
    const char *serial = arg_text(args, &serial_option);
    TRY(verifier_challenge(&desk->verifier, desk->ledger, serial, arg_text(args, &nonce_option),
                           &desk->document));
    TRY(deliver_document(arg_text(args, &output_option), report, "challenge", desk->document));
    put_text(report, "serial", serial);
    put_number(report, "expires_at", get_number(desk->document, "expires_at"));
    say("challenge for %s in %s, good for %u seconds", serial, arg_text(args, &output_option),
        desk->verifier.challenge_seconds);
    return SUCCESS;
}

static struct result run_challenge(const struct args *args, json_t *report)
{
    return with_desk(args, report, LEDGER_READ, challenge);
}

COMMAND(challenge, "challenge", "Make a challenge for one unit",
        "--serial A1 -o challenge.json --ledger units.db --master-key master.key",
        .options = OPTIONS(&serial_option.spec, &ttl_option.spec, &nonce_option.spec,
                           &output_option.spec),
        .run = run_challenge);

static struct result verify(struct desk *desk, const struct args *args, json_t *report)
{
    struct result result = read_object(args->operand, &desk->document);
    if (result.code == RPMC_E_ARGUMENT) /* it could be read, and is not evidence */
        return fail(RPMC_E_BAD_EVIDENCE, "%s", result.message.text);
    TRY(result);
    TRY(verifier_verify(&desk->verifier, desk->ledger, desk->document,
                        arg_text(args, &nonce_option), report));
    struct blob counters = dump_object(json_object_get(report, "counters"), false);
    say("verified %s: counters %.*s", get_text(report, "serial"), (int)counters.size - 1,
        (const char *)counters.bytes);
    blob_free(&counters);
    if (get_text(report, "token"))
        say("%s", get_text(report, "token"));
    return SUCCESS;
}

static struct result run_verify(const struct args *args, json_t *report)
{
    return with_desk(args, report, LEDGER_WRITE, verify);
}

COMMAND(verify, "verify", "Check a unit's evidence, and spend its challenge",
        "evidence.json --min 0=7 --ledger units.db --master-key master.key",
        .operand = {.name = "EVIDENCE"},
        .options = OPTIONS(&min_option.spec, &nonce_option.spec, TOKEN_OPTIONS,
                           &station_option.spec),
        .run = run_verify);
