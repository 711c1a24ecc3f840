/* Challenges, evidence, and the ticket in them. */
#include "fleet/verifier/ticket.h"
#include "fuzz.h"

#include <sodium.h>

static void check_challenge(const json_t *document)
{
    struct envelope envelope;
    struct rpmc_challenge first;
    struct rpmc_challenge second;
    if (challenge_from_json(document, &envelope, &first).code != RPMC_OK)
        return;
    REQUIRE(first.key_data != RPMC_CREDENTIAL_KEY_DATA && text_is_plain(envelope.serial));
    json_t *rewritten = challenge_to_json(&envelope, &first, 0);
    REQUIRE(challenge_from_json(rewritten, &envelope, &second).code == RPMC_OK);
    REQUIRE(first.key_data == second.key_data && first.counters == second.counters);
    REQUIRE(!memcmp(first.request_signatures, second.request_signatures,
                    sizeof first.request_signatures));
    json_decref(rewritten);
}

static void check_evidence(const json_t *document)
{
    static const uint8_t key[RPMC_KEY_SIZE] = {1}; /* which sealed no seed's ticket */
    struct envelope envelope;
    struct rpmc_evidence first;
    struct rpmc_evidence second;
    struct ticket ticket;
    if (evidence_from_json(document, &envelope, &first).code != RPMC_OK)
        return;
    REQUIRE(ticket_open(&ticket, envelope.ticket, envelope.serial, key).code ==
            RPMC_E_BAD_EVIDENCE);
    json_t *rewritten = evidence_to_json(&envelope, &first);
    REQUIRE(evidence_from_json(rewritten, &envelope, &second).code == RPMC_OK);
    REQUIRE(first.counters == second.counters);
    REQUIRE(!memcmp(first.values, second.values, sizeof first.values));
    json_decref(rewritten);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    json_t *document = NULL;
    REQUIRE(sodium_init() >= 0);
    if (parse_object(data, size, "the input", &document).code == RPMC_OK) {
        check_challenge(document);
        check_evidence(document);
    }
    json_decref(document);
    return 0;
}
