#include "operations.h"

#include "common/formats/attestation.h"

#include <rpmc/rollback.h>

#include <inttypes.h>

struct result operation_read(struct agent *agent, uint32_t counter, json_t *report)
{
    struct rpmc_session session;
    uint32_t value = 0;
    struct result result = agent_begin(agent, counter, &session);
    THEN(result, from_rpmc(rpmc_counter_read(&session, &value)));
    TRY(agent_end(agent, &session, result));
    put_number(report, "counter", counter);
    put_number(report, "value", value);
    return SUCCESS;
}

/* What is known about one request so far. */
struct findings {
    struct slot_findings image;
    struct slot_findings fallback;
    bool has_fallback;
    enum overlap overlap;
    struct result fallback_result;
    uint32_t floor_before;
    uint32_t floor;
};

static struct result explain_step(const struct policy *policy, const struct findings *found)
{
    struct rpmc_version version = found->image.info.version;
    uint32_t counter = found->image.info.security_counter;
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

static struct result explain_fallback(const struct policy *policy, const struct findings *found)
{
    const enum rpmc_result code = RPMC_E_STRANDS_FALLBACK;
    const struct rpmc_image_info *fallback = &found->fallback.info;
    uint32_t counter = found->image.info.security_counter;
    if (found->overlap == OVERLAP_FOUND)
        return fail(code, "the floor stays, since the fallback is the same slot as the image, or "
                          "overlaps it; name the other slot");
    if (found->fallback_result.code != RPMC_OK)
        return fail(code, "the floor stays, since the fallback slot is not bootable: %s",
                    found->fallback_result.message.text);
    if (fallback->flags & RPMC_IMAGE_NON_BOOTABLE)
        return fail(code, "the floor stays, since the fallback's image is flagged non-bootable; "
                          "put a bootable one there");
    if (fallback->security_counter > counter)
        return fail(code,
                    "the fallback slot, at %u, is more than %u above a floor of %u, and would not "
                    "pass; put a nearer release there, or raise the step limit",
                    fallback->security_counter, policy->max_step, counter);
    return fail(code,
                "a floor of %u would make the fallback slot, at %u, unbootable; update that "
                "slot first",
                counter, fallback->security_counter);
}

static struct result explain(const struct policy *policy, const struct findings *found,
                             struct result result)
{
    if (result.code == RPMC_E_ROLLBACK)
        return fail(result.code,
                    "security counter %u is below the floor, %u; install newer firmware",
                    found->image.info.security_counter, found->floor);
    if (result.code == RPMC_E_STEP_TOO_LARGE)
        return explain_step(policy, found);
    return result.code == RPMC_E_STRANDS_FALLBACK ? explain_fallback(policy, found) : result;
}

static bool is_raise(const struct findings *found)
{
    return found->image.info.security_counter > found->floor_before;
}

static struct result consult_floor(struct agent *agent, const struct policy *policy,
                                   const struct judge_request *request, struct findings *found)
{
    struct rpmc_session session;
    const struct rpmc_image_info *fallback = found->has_fallback ? &found->fallback.info : NULL;
    struct result result = agent_begin(agent, policy->counter, &session);
    if (request->judgement == JUDGE_CHECK)
        THEN(result, from_rpmc(rpmc_rollback_check(&session, &found->image.info, policy->max_step,
                                                   &found->floor)));
    else
        THEN(result, from_rpmc(rpmc_rollback_plan(&session, &found->image.info, fallback,
                                                  policy->max_step, &found->floor)));
    found->floor_before = found->floor;
    if (result.code == RPMC_OK && is_raise(found) &&
        (found->image.place.has_cache_below || found->fallback.place.has_cache_below))
        result =
            fail(RPMC_E_IO, "the floor stays, since a loop device reads its slot through the "
                            "cache of the device under it; name that device and the offset, or "
                            "use `losetup --direct-io=on`");
    THEN(result, caller_check_waiting(&request->caller));
    if (result.code == RPMC_OK && request->judgement == JUDGE_COMMIT)
        result = from_rpmc(rpmc_rollback_commit(&session, &found->image.info, fallback,
                                                policy->max_step, &found->floor));
    return explain(policy, found, agent_end(agent, &session, result));
}

/* A fallback that brings no signature or manifests of its own may fit one of the image's manifests,
 * since a device keeps those of both slots together. Otherwise it must be a signed image. */
static struct result find_fallback(struct agent *agent, const struct policy *policy,
                                   const struct judge_request *request, struct slot_findings *found)
{
    enum rank rank = request->caller.rank;
    const struct slot *fallback = &request->fallback;
    if (request->image.manifests_fd < 0 || fallback->manifests_fd >= 0 ||
        fallback->signature_fd >= 0)
        return slot_verify(agent, rank, policy, fallback, SLOT_FALLBACK, found);
    struct slot shared = *fallback;
    shared.manifests_fd = request->image.manifests_fd;
    struct result by_manifest = slot_verify(agent, rank, policy, &shared, SLOT_FALLBACK, found);
    if (rpmc_result_kind_of(by_manifest.code) != RPMC_KIND_VERDICT)
        return by_manifest;
    struct result as_image = slot_verify(agent, rank, policy, fallback, SLOT_FALLBACK, found);
    return as_image.code == RPMC_E_BAD_IMAGE ? by_manifest : as_image;
}

/* A refused fallback matters only if the floor must rise, so its verdict is kept for later. */
static struct result verify_fallback(struct agent *agent, const struct policy *policy,
                                     const struct judge_request *request, struct findings *found)
{
    found->fallback_result = find_fallback(agent, policy, request, &found->fallback);
    if (rpmc_result_kind_of(found->fallback_result.code) > RPMC_KIND_VERDICT)
        return fail(found->fallback_result.code, "the fallback: %s",
                    found->fallback_result.message.text);
    found->overlap = places_overlap(&found->image.place, &found->fallback.place);
    if (found->overlap == OVERLAP_FOUND)
        found->fallback = (struct slot_findings){0};
    return SUCCESS;
}

static void warn_of_unchecked(const struct survey *survey, const char *whose, json_t *report)
{
    if (survey->unchecked_bytes)
        put_warning(report,
                    "no signature covers %" PRIu64 " of the bytes in the %s file, the first at "
                    "0x%" PRIx64 "; the verdict says nothing of them",
                    survey->unchecked_bytes, whose, survey->first_unchecked);
}

static void warn(const struct findings *found, json_t *report)
{
    warn_of_unchecked(&found->image.survey, "image's", report);
    warn_of_unchecked(&found->fallback.survey, "fallback's", report);
    if ((found->image.info.flags & RPMC_IMAGE_NON_BOOTABLE) && !found->image.info.is_manifest)
        put_warning(report, "the image is flagged non-bootable, so MCUboot will not start it");
    if (found->overlap == OVERLAP_UNKNOWN && found->fallback_result.code == RPMC_OK &&
        is_raise(found))
        put_warning(report, "/sys does not show which bytes lie under these devices, so make sure "
                            "that the fallback is not the same slot under another name");
}

static void report_manifest(const struct slot_findings *image, json_t *report)
{
    put_number(report, "manifest_index", (int64_t)image->manifest_index);
    put_number(report, "firmware_size", (int64_t)image->manifest.firmware_size);
    put_hex(report, "firmware_sha256", image->manifest.firmware_digest, RPMC_SHA256);
}

struct result operation_judge(struct agent *agent, const struct policy *policy,
                              const struct judge_request *request, json_t *report)
{
    struct findings found = {.has_fallback = slot_has_firmware(&request->fallback)};
    struct message gap;
    if (policy_has_wide_gap(policy, &gap))
        put_warning(report, "%s", gap.text);
    enum slot_role role = request->judgement == JUDGE_CHECK ? SLOT_TO_CHECK : SLOT_TO_COMMIT;
    TRY(slot_verify(agent, request->caller.rank, policy, &request->image, role, &found.image));
    if (found.has_fallback)
        TRY(verify_fallback(agent, policy, request, &found));
    struct result result = consult_floor(agent, policy, request, &found);
    if (rpmc_result_kind_of(result.code) > RPMC_KIND_VERDICT)
        return result;
    put_text(report, "version", version_text_of(found.image.info.version).text);
    put_number(report, "security_counter", found.image.info.security_counter);
    put_number(report, "counter", policy->counter);
    put_number(report, "floor", found.floor);
    put_number(report, "unchecked_bytes", (int64_t)found.image.survey.unchecked_bytes);
    if (request->image.manifests_fd >= 0)
        report_manifest(&found.image, report);
    warn(&found, report);
    if (result.code == RPMC_OK && request->judgement == JUDGE_COMMIT)
        attest_note_commit(request->attest, report);
    if (request->judgement != JUDGE_CHECK) {
        put_number(report, "previous_floor", found.floor_before);
        put_flag(report, "dry_run", request->judgement == JUDGE_DRY_RUN);
    }
    return result;
}

struct result operation_attest(struct agent *agent, const json_t *document, json_t *report)
{
    struct envelope envelope;
    struct rpmc_challenge challenge;
    struct rpmc_evidence evidence = {0};
    TRY(challenge_from_json(document, &envelope, &challenge));
    struct result result = agent_acquire(agent);
    THEN(result, from_rpmc(rpmc_attest(&agent->device.chip, &challenge, &evidence)));
    if (result.code == RPMC_E_WRONG_KEY)
        result = fail(RPMC_E_WRONG_KEY,
                      "the chip refuses the challenge for '%s': it is for another chip, or the "
                      "verifier does not know that serial; ask for one with this unit's serial",
                      envelope.serial);
    TRY(agent_release(agent, result));
    json_object_set_new(report, "evidence", evidence_to_json(&envelope, &evidence));
    return SUCCESS;
}
