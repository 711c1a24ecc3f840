/* demo: the three uses and a sealed state, on a chip in memory and with keys that are thrown away.
 * Every line is printed from what the library returned, and any other outcome than the expected one
 * fails. */
#include "common/cli/cli.h"

#include <flashio/array.h>
#include <flashio/sim.h>
#include <rpmc/openssl.h>
#include <rpmc/rpmc.h>
#include <rpmc/sodium.h>

#include <sodium.h>
#include <stdlib.h>
#include <string.h>

#define SECTOR 4096
#define STATE_COUNTER 1

struct release {
    uint8_t bytes[1024];
    size_t size;
};

struct demo {
    json_t *steps;
    struct flashsim *sim;
    struct flashio_chip chip;
    struct rpmc_signer *signer;
    uint8_t master[RPMC_KEY_SIZE];
    struct rpmc_key master_key;
    struct rpmc_provision provision;
    struct rpmc_session session;
    uint8_t buffer[RPMC_MIN_BUFFER];
};

static struct result expect(const struct demo *demo, const char *step, enum rpmc_result code,
                            enum rpmc_result expected)
{
    json_array_append_new(demo->steps,
                          json_pack("{ssss}", "step", step, "result", rpmc_result_name(code)));
    say("  %-58s %s%s", step, code == RPMC_OK ? "" : "refused: ", rpmc_result_name(code));
    if (code == expected)
        return SUCCESS;
    return fail(RPMC_E_NOT_CONFIRMED, "the demo expected '%s' here; please report this as a bug",
                rpmc_result_name(expected));
}

static struct result provision(struct demo *demo)
{
    const struct flashsim_config config = {.struct_size = sizeof config};
    struct rpmc_provision *provision = &demo->provision;
    const struct rpmc_key credential = {.bytes = provision->hmac_keys[0], .size = RPMC_KEY_SIZE};
    randombytes_buf(demo->master, sizeof demo->master);
    demo->master_key = (struct rpmc_key){.bytes = demo->master, .size = sizeof demo->master};
    TRY_FLASH(flashsim_open(&demo->sim, &config, NULL));
    TRY_FLASH(flashio_probe(&demo->chip, flashsim_bus(demo->sim), NULL));
    say("Factory: a blank, simulated %s", flashio_part_name(demo->chip.part));
    TRY_RPMC(rpmc_provision_identify(provision, &demo->chip));
    TRY_RPMC(rpmc_provision_survey(provision, &demo->chip, rpmc_sodium(), &demo->master_key));
    TRY(expect(demo, "write a root key to each counter, and prove it",
               rpmc_provision_apply(provision, &demo->chip, rpmc_sodium(), &demo->master_key),
               RPMC_OK));
    return from_rpmc(rpmc_session_open(&demo->session, &demo->chip, rpmc_sodium(), 0, &credential,
                                       RPMC_CREDENTIAL_KEY_DATA));
}

static enum rpmc_result append(void *context, const uint8_t *data, size_t size)
{
    struct release *release = context;
    if (size > sizeof release->bytes - release->size)
        return RPMC_E_IO;
    memcpy(release->bytes + release->size, data, size);
    release->size += size;
    return RPMC_OK;
}

/* Signs firmware whose security counter is its version, then checks or commits it. */
static struct result offer(struct demo *demo, uint8_t version, bool commit)
{
    static const uint8_t firmware[] = "firmware";
    struct release release = {.size = 0};
    struct rpmc_source payload = rpmc_source_memory(firmware, sizeof firmware);
    struct rpmc_sign_job job = {.struct_size = sizeof job,
                                .payload = &payload,
                                .version = {.major = version},
                                .security_counter = version,
                                .header_size = 32,
                                .buffer = demo->buffer,
                                .buffer_size = sizeof demo->buffer,
                                .write = append,
                                .context = &release};
    TRY_RPMC(rpmc_image_sign(rpmc_openssl(), demo->signer, &job));

    struct rpmc_source data = rpmc_source_memory(release.bytes, release.size);
    struct rpmc_image image = {sizeof image, &data, NULL, demo->buffer, sizeof demo->buffer};
    struct rpmc_trust trust = {
        .struct_size = sizeof trust, .keys = &demo->signer->public_key, .key_count = 1};
    struct rpmc_image_info info;
    uint32_t floor = 0;
    TRY_RPMC(rpmc_image_verify(rpmc_openssl(), &image, &trust, &info));
    return from_rpmc(
        commit ? rpmc_rollback_commit(&demo->session, &info, NULL, RPMC_DEFAULT_MAX_STEP, &floor)
               : rpmc_rollback_check(&demo->session, &info, RPMC_DEFAULT_MAX_STEP, &floor));
}

static struct result update(struct demo *demo)
{
    TRY_RPMC(rpmc_openssl_signer_generate(&demo->signer, RPMC_ED25519));
    say("Device: it has its credential, and no root key");
    TRY(expect(demo, "check version 1", offer(demo, 1, false).code, RPMC_OK));
    TRY(expect(demo, "commit version 1", offer(demo, 1, true).code, RPMC_OK));
    TRY(expect(demo, "check version 2", offer(demo, 2, false).code, RPMC_OK));
    TRY(expect(demo, "commit version 2", offer(demo, 2, true).code, RPMC_OK));
    TRY(expect(demo, "check version 1 again", offer(demo, 1, false).code, RPMC_E_ROLLBACK));
    flashsim_set(demo->sim, FLASHSIM_REPLAYER, true);
    TRY(expect(demo, "the same, while an attacker replays an earlier reply",
               offer(demo, 1, false).code, RPMC_E_FORGED_REPLY));
    flashsim_set(demo->sim, FLASHSIM_REPLAYER, false);
    return SUCCESS;
}

static struct result attest(const struct demo *demo)
{
    const struct rpmc_unit *unit = &demo->provision.unit;
    struct rpmc_challenge challenge;
    struct rpmc_evidence evidence;
    TRY_RPMC(rpmc_challenge_make(&challenge, rpmc_sodium(), &demo->master_key, unit));
    TRY_RPMC(rpmc_attest(&demo->chip, &challenge, &evidence));
    say("Verifier: the device says that its floor is %u", evidence.values[0]);
    TRY(expect(
        demo, "verify the chip's signatures",
        rpmc_evidence_verify(&evidence, &challenge, rpmc_sodium(), &demo->master_key, unit, NULL),
        RPMC_OK));
    evidence.values[0]++;
    return expect(
        demo, "verify the same with the floor overstated",
        rpmc_evidence_verify(&evidence, &challenge, rpmc_sodium(), &demo->master_key, unit, NULL),
        RPMC_E_BAD_EVIDENCE);
}

static struct result seal(struct demo *demo)
{
    const struct rpmc_key credential = {.bytes = demo->provision.hmac_keys[STATE_COUNTER],
                                        .size = RPMC_KEY_SIZE};
    struct rpmc_state_regions regions = {&demo->chip, {0, SECTOR}, SECTOR};
    struct rpmc_state_storage storage;
    const struct rpmc_state_config config = {.struct_size = sizeof config,
                                             .session = &demo->session,
                                             .storage = &storage,
                                             .buffer = demo->buffer,
                                             .buffer_size = sizeof demo->buffer};
    struct rpmc_state state;
    uint8_t backup[2 * SECTOR];
    uint8_t scratch[SECTOR];
    const struct flashio_write_job restore = {.struct_size = sizeof restore,
                                              .length = sizeof backup,
                                              .data = backup,
                                              .scratch = scratch,
                                              .scratch_size = sizeof scratch};
    uint8_t tries = 3;
    size_t size = 0;
    TRY_RPMC(rpmc_session_open(&demo->session, &demo->chip, rpmc_sodium(), STATE_COUNTER,
                               &credential, RPMC_CREDENTIAL_KEY_DATA));
    TRY_RPMC(rpmc_state_in_flash(&storage, &regions));
    say("State: the tries that are left for a PIN, sealed in the flash");
    TRY(expect(demo, "create it with 3 tries", rpmc_state_create(&state, &config, &tries, 1),
               RPMC_OK));
    TRY_FLASH(flashio_read(&demo->chip, 0, backup, sizeof backup));
    tries--;
    TRY(expect(demo, "store 2 tries", rpmc_state_store(&state, &tries, 1), RPMC_OK));
    rpmc_state_close(&state);
    TRY_FLASH(flashio_write(&demo->chip, &restore, NULL));
    return expect(demo, "open it after an attacker has put the old flash back",
                  rpmc_state_open(&state, &config, &tries, 1, &size), RPMC_E_ROLLBACK);
}

static struct result play(struct demo *demo, json_t *report)
{
    json_object_set_new(report, "steps", demo->steps = json_array());
    TRY(provision(demo));
    TRY(update(demo));
    TRY(attest(demo));
    json_object_set_new(report, "state_steps", demo->steps = json_array());
    return seal(demo);
}

static struct result run_demo(const struct args *args, json_t *report)
{
    TRY(args_forbid(args, OPTIONS(&programmer_option.spec),
                    "with the demo, which makes a chip of its own"));
    struct demo *demo = allocate(sizeof *demo);
    struct result result = play(demo, report);
    rpmc_openssl_signer_close(demo->signer);
    flashsim_close(demo->sim);
    rpmc_wipe(demo, sizeof *demo);
    free(demo);
    return result;
}

COMMAND(demo, "demo", "Show provisioning, anti-rollback, attestation and state on a simulated chip",
        "", .run = run_demo);
