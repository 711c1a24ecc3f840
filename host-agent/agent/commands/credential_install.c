/* credential install */
#include "agent/device/agent.h"

#include <string.h>
#include <sys/stat.h>

/* It is not an OUTPUT_OPTION, whose guard would refuse a second run. check_replaceable guards it.
 */
static TEXT_OPTION(output_option, "output", "PATH",
                   "where to store it, if not at the configuration's credential", .letter = 'o');

static struct result prove_key(struct agent *agent, uint32_t counter, uint32_t *value)
{
    struct rpmc_session session = {0};
    struct result result = agent_begin(agent, counter, &session);
    THEN(result, from_rpmc(rpmc_counter_read(&session, value)));
    if (result.code == RPMC_E_NO_COUNTER)
        result = fail(RPMC_E_WRONG_KEY,
                      "the credential has a key for counter %u, which this chip lacks; install "
                      "this unit's own credential",
                      counter);
    return agent_end(agent, &session, result);
}

static bool is_same_chip(const struct rpmc_unit *a, const struct rpmc_unit *b)
{
    return memcmp(a->jedec_id, b->jedec_id, sizeof a->jedec_id) == 0 &&
           a->unique_id_size == b->unique_id_size &&
           memcmp(a->unique_id, b->unique_id, a->unique_id_size) == 0;
}

/* The configured path is meant for this chip's credential, whatever is there now. Any other path
 * may be a slip, and name a key, a ledger or another unit's credential. */
static struct result check_replaceable(const struct agent *agent, const char *path, json_t *report)
{
    const char *configured = agent->config.credential;
    struct stat file;
    struct stat configured_file;
    if (stat(path, &file) != 0 || !S_ISREG(file.st_mode) || file.st_size == 0)
        return SUCCESS;
    struct credential *old = secret_allocate(sizeof *old);
    bool is_ours = credential_read(path, old).code == RPMC_OK &&
                   is_same_chip(&old->unit, &agent->key->credential.unit);
    secret_free(old);
    if (is_ours)
        return SUCCESS;
    if (!configured || stat(configured, &configured_file) != 0 ||
        configured_file.st_dev != file.st_dev || configured_file.st_ino != file.st_ino)
        return fail(RPMC_E_ARGUMENT,
                    "%s exists and is not this chip's credential, so it was not replaced; remove "
                    "it, or choose another name",
                    path);
    put_warning(report, "%s was not this chip's credential; check where it came from", path);
    return SUCCESS;
}

/* The document is stored whole, with any members that a later release has added. */
static struct result prove_and_store(struct agent *agent, const json_t *document, const char *path,
                                     json_t *report)
{
    const struct credential *credential = &agent->key->credential;
    uint32_t values[RPMC_MAX_COUNTERS] = {0};
    for (uint32_t counter = 0; counter < credential->unit.counters; counter++)
        TRY(prove_key(agent, counter, &values[counter]));
    TRY(check_replaceable(agent, path, report));
    struct blob text = dump_object(document, true);
    struct result result = file_write(path, OUTPUT_SECRET, text.bytes, text.size);
    blob_free(&text);
    TRY(result);
    if (is_in_ram(path))
        put_warning(report,
                    "%s is in RAM (tmpfs or ramfs), so the credential will be lost at the next "
                    "boot; install it on lasting storage",
                    path);
    put_text(report, "serial", credential->serial);
    put_text(report, "path", path);
    put_numbers(report, "counters", values, credential->unit.counters);
    say("the chip has proved each key of unit '%s', whose credential is now in %s",
        credential->serial, path);
    return SUCCESS;
}

static struct result install(struct agent *agent, json_t *report)
{
    const char *output = arg_text(agent->args, &output_option);
    const char *path = output ? output : agent->config.credential;
    json_t *document = NULL;
    if (!path)
        return fail(RPMC_E_ARGUMENT, "there is no place for the credential; give -o PATH, or set "
                                     "credential in the configuration's [device] section");
    agent->key = secret_allocate(sizeof *agent->key);
    agent->key->is_credential = true;
    struct result result =
        credential_read_document(agent->args->operand, &document, &agent->key->credential);
    THEN(result, prove_and_store(agent, document, path, report));
    json_decref(document);
    return result;
}

COMMAND(credential_install, "credential install",
        "Prove a credential against the chip, and store it",
        "unit.json -o /etc/rpmc/credential.json -p linux_mtd:dev=0", .operand = {.name = "FILE"},
        .options = OPTIONS(&output_option.spec), WITH_AGENT(install));
