#include "operations.h"

#include "agent/firmware/image_file.h"
#include "common/formats/attestation.h"

#include <flashio/array.h>
#include <rpmc/rollback.h>

#include <stdlib.h>

enum rpmc_result operation_read(struct agent *agent, uint32_t counter, json_t *report)
{
    struct rpmc_session session;
    uint32_t value = 0;
    enum rpmc_result result = agent_begin(agent, counter, &session);
    if (result == RPMC_OK)
        result = rpmc_counter_read(&session, &value);
    TRY(agent_end(agent, &session, result));
    put_number(report, "counter", counter);
    put_number(report, "value", value);
    return RPMC_OK;
}

/* Takes a turn for each piece, so that a long image does not keep other clients off the chip. */
static enum rpmc_result read_flash(const struct rpmc_source *source, uint64_t offset, uint8_t *data,
                                   size_t length)
{
    struct agent *agent = *(struct agent *const *)source->context;
    enum rpmc_result result = agent_acquire(agent);
    if (result == RPMC_OK)
        result = rpmc_from_flashio(
            flashio_read(&agent->device.chip, (uint32_t)(source->base + offset), data, length));
    return agent_release(agent, result);
}

static enum rpmc_result open_flash(struct agent *const *agent, uint32_t offset,
                                   struct rpmc_source *source)
{
    const struct flashio_chip *chip = &(*agent)->device.chip;
    enum rpmc_result result = agent_acquire(*agent);
    if (result == RPMC_OK)
        result = rpmc_from_flashio(flashio_check_range(chip, offset, 1));
    *source = rpmc_source_flash(chip, offset);
    source->read = read_flash;
    source->context = agent;
    return agent_release(*agent, result);
}

static enum rpmc_result open_signature(struct image_file *signature, int fd)
{
    enum rpmc_result result = image_file_open(signature, fd, false);
    return result == RPMC_OK ? RPMC_OK : fail(result, "the signature: %s", failure_message(result));
}

static enum rpmc_result verify_slot(struct agent *agent, const struct policy *policy,
                                    const struct slot *slot, struct rpmc_image_info *info)
{
    struct image_file data = {0};
    struct image_file signature = {0};
    bool detached = slot->signature_fd >= 0;
    struct rpmc_image image = {.struct_size = sizeof image,
                               .data = &data.source,
                               .signature = detached ? &signature.source : NULL,
                               .buffer =
                                   allocate(MAX_PURE_IMAGE), /* only pure images touch it all */
                               .buffer_size = MAX_PURE_IMAGE};
    enum rpmc_result result = slot->in_flash ? open_flash(&agent, slot->offset, &data.source)
                                             : image_file_open(&data, slot->fd, detached);
    if (result == RPMC_OK && detached)
        result = open_signature(&signature, slot->signature_fd);
    if (result == RPMC_OK)
        result =
            image_explain(info, rpmc_image_verify(rpmc_openssl(), &image, &policy->trust, info));
    image_file_close(&data);
    image_file_close(&signature);
    free(image.buffer);
    return result;
}

/* What is known about one request so far. */
struct findings {
    struct rpmc_image_info image;
    struct rpmc_image_info fallback;
    bool has_fallback;
    enum rpmc_result fallback_result;
    uint32_t floor_before;
    uint32_t floor;
};

static enum rpmc_result explain_step(const struct policy *policy, const struct findings *found)
{
    struct rpmc_version version = found->image.version;
    uint32_t counter = found->image.security_counter;
    uint32_t automatic =
        (uint32_t)version.major << 24 | (uint32_t)version.minor << 16 | version.revision;
    if (counter == automatic)
        return fail(
            RPMC_E_STEP_TOO_LARGE,
            "imgtool's `-s auto` turned version %s into the security counter %u, which is "
            "%u increments above the floor, and at most %u are allowed; sign the image with "
            "a small counter, such as `-s %u`",
            version_text_of(version).text, counter, counter - found->floor, policy->max_step,
            found->floor + 1);
    return fail(RPMC_E_STEP_TOO_LARGE,
                "the security counter %u is %u increments above the floor, and at most %u are "
                "allowed; sign the image with a smaller counter, or raise --max-step (in a "
                "configuration, max_step)",
                counter, counter - found->floor, policy->max_step);
}

static enum rpmc_result explain(const struct policy *policy, const struct findings *found,
                                enum rpmc_result result)
{
    uint32_t counter = found->image.security_counter;
    if (result == RPMC_E_ROLLBACK)
        return fail(result, "security counter %u is below the floor, %u; install newer firmware",
                    counter, found->floor);
    if (result == RPMC_E_STEP_TOO_LARGE)
        return explain_step(policy, found);
    if (result == RPMC_E_STRANDS_FALLBACK && found->fallback_result != RPMC_OK)
        return fail(result, "the floor stays, since the fallback slot is not bootable: %s",
                    failure_message(found->fallback_result));
    if (result == RPMC_E_STRANDS_FALLBACK && found->fallback.security_counter > counter)
        return fail(result,
                    "the fallback slot, at %u, is more than %u above a floor of %u, and would not "
                    "pass; put a nearer release there, or raise the step limit",
                    found->fallback.security_counter, policy->max_step, counter);
    if (result == RPMC_E_STRANDS_FALLBACK)
        return fail(result,
                    "a floor of %u would make the fallback slot, at %u, unbootable; update that "
                    "slot first",
                    counter, found->fallback.security_counter);
    return result;
}

static enum rpmc_result consult_floor(struct agent *agent, const struct policy *policy,
                                      enum judgement judgement, struct findings *found)
{
    struct rpmc_session session;
    const struct rpmc_image_info *fallback = found->has_fallback ? &found->fallback : NULL;
    enum rpmc_result result = agent_begin(agent, policy->counter, &session);
    if (result == RPMC_OK)
        result =
            rpmc_rollback_plan(&session, &found->image, fallback, policy->max_step, &found->floor);
    found->floor_before = found->floor;
    if (result == RPMC_OK && judgement == JUDGE_COMMIT)
        result = rpmc_rollback_commit(&session, &found->image, fallback, policy->max_step,
                                      &found->floor);
    return explain(policy, found, agent_end(agent, &session, result));
}

enum rpmc_result operation_judge(struct agent *agent, const struct policy *policy,
                                 const struct judge_request *request, json_t *report)
{
    struct findings found = {.has_fallback =
                                 request->fallback.fd >= 0 || request->fallback.in_flash};
    TRY(verify_slot(agent, policy, &request->image, &found.image));
    if (found.has_fallback)
        found.fallback_result = verify_slot(agent, policy, &request->fallback, &found.fallback);
    if (rpmc_result_kind_of(found.fallback_result) > RPMC_KIND_VERDICT)
        return found.fallback_result;
    enum rpmc_result result = consult_floor(agent, policy, request->judgement, &found);
    if (rpmc_result_kind_of(result) > RPMC_KIND_VERDICT)
        return result;
    put_text(report, "version", version_text_of(found.image.version).text);
    put_number(report, "security_counter", found.image.security_counter);
    put_number(report, "counter", policy->counter);
    put_number(report, "floor", found.floor);
    if (request->judgement != JUDGE_CHECK) {
        put_number(report, "previous_floor", found.floor_before);
        put_flag(report, "dry_run", request->judgement == JUDGE_DRY_RUN);
    }
    return result;
}

enum rpmc_result operation_attest(struct agent *agent, const json_t *document, json_t *report)
{
    struct envelope envelope;
    struct rpmc_challenge challenge;
    struct rpmc_evidence evidence = {0};
    TRY(challenge_from_json(document, &envelope, &challenge));
    enum rpmc_result result = agent_acquire(agent);
    if (result == RPMC_OK)
        result = rpmc_attest(&agent->device.chip, &challenge, &evidence);
    if (result == RPMC_E_WRONG_KEY)
        result = fail(RPMC_E_WRONG_KEY,
                      "the chip refuses the challenge for '%s': it is for another chip, or the "
                      "verifier does not know that serial; ask for one with this unit's serial",
                      envelope.serial);
    TRY(agent_release(agent, result));
    json_object_set_new(report, "evidence", evidence_to_json(&envelope, &evidence));
    return RPMC_OK;
}
