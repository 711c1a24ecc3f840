#include "attestation.h"

#include "credential.h"

#include <arpa/inet.h>
#include <string.h>

#define CHALLENGE_FORMAT "rpmc-challenge"
#define EVIDENCE_FORMAT "rpmc-evidence"

static json_t *start_document(const char *format, const struct envelope *envelope, size_t counters)
{
    json_t *document = document_new(format);
    json_t *array = json_array();
    put_text(document, "serial", envelope->serial);
    put_text(document, "ticket", envelope->ticket);
    for (size_t i = 0; i < counters; i++)
        json_array_append_new(array, json_object());
    json_object_set_new(document, "counters", array);
    return document;
}

static json_t *counter_in(const json_t *document, size_t index)
{
    return json_array_get(json_object_get(document, "counters"), index);
}

/* Returns the number of counters, or 0 if anything is missing. */
static uint8_t open_envelope(const json_t *document, struct envelope *envelope)
{
    size_t counters = json_array_size(json_object_get(document, "counters"));
    envelope->serial = get_text(document, "serial");
    envelope->ticket = get_text(document, "ticket");
    bool is_whole = envelope->serial && strlen(envelope->serial) <= MAX_SERIAL &&
                    text_is_plain(envelope->serial) && envelope->ticket &&
                    strlen(envelope->ticket) <= MAX_TICKET && counters <= RPMC_MAX_COUNTERS;
    return is_whole ? (uint8_t)counters : 0;
}

json_t *challenge_to_json(const struct envelope *envelope, const struct rpmc_challenge *challenge,
                          int64_t expires_at)
{
    json_t *document = start_document(CHALLENGE_FORMAT, envelope, challenge->counters);
    uint32_t key_data = htonl(challenge->key_data);
    put_number(document, "expires_at", expires_at);
    put_hex(document, "key_data", (const uint8_t *)&key_data, sizeof key_data);
    put_hex(document, "tag", challenge->tag, RPMC_TAG_SIZE);
    for (size_t i = 0; i < challenge->counters; i++) {
        json_t *counter = counter_in(document, i);
        put_hex(counter, "update_signature", challenge->update_signatures[i], RPMC_KEY_SIZE);
        put_hex(counter, "request_signature", challenge->request_signatures[i], RPMC_KEY_SIZE);
    }
    return document;
}

struct result challenge_from_json(const json_t *document, struct envelope *envelope,
                                  struct rpmc_challenge *challenge)
{
    uint32_t key_data = 0;
    memset(challenge, 0, sizeof *challenge);
    TRY(document_check(document, CHALLENGE_FORMAT, "the challenge", RPMC_E_ARGUMENT));
    challenge->counters = open_envelope(document, envelope);
    bool is_whole =
        challenge->counters > 0 &&
        hex_decode(get_text(document, "key_data"), (uint8_t *)&key_data, sizeof key_data) &&
        hex_decode(get_text(document, "tag"), challenge->tag, RPMC_TAG_SIZE);
    challenge->key_data = ntohl(key_data);
    for (size_t i = 0; is_whole && i < challenge->counters; i++) {
        const json_t *counter = counter_in(document, i);
        is_whole = hex_decode(get_text(counter, "update_signature"),
                              challenge->update_signatures[i], RPMC_KEY_SIZE) &&
                   hex_decode(get_text(counter, "request_signature"),
                              challenge->request_signatures[i], RPMC_KEY_SIZE);
    }
    if (!is_whole || challenge->key_data == RPMC_CREDENTIAL_KEY_DATA)
        return fail(RPMC_E_ARGUMENT,
                    "the challenge has a missing or malformed field; ask for a new one");
    return SUCCESS;
}

json_t *evidence_to_json(const struct envelope *envelope, const struct rpmc_evidence *evidence)
{
    json_t *document = start_document(EVIDENCE_FORMAT, envelope, evidence->counters);
    for (size_t i = 0; i < evidence->counters; i++) {
        put_number(counter_in(document, i), "value", evidence->values[i]);
        put_hex(counter_in(document, i), "signature", evidence->signatures[i], RPMC_KEY_SIZE);
    }
    return document;
}

struct result evidence_from_json(const json_t *document, struct envelope *envelope,
                                 struct rpmc_evidence *evidence)
{
    memset(evidence, 0, sizeof *evidence);
    TRY(document_check(document, EVIDENCE_FORMAT, "the evidence", RPMC_E_BAD_EVIDENCE));
    evidence->counters = open_envelope(document, envelope);
    bool is_whole = evidence->counters > 0;
    for (size_t i = 0; is_whole && i < evidence->counters; i++) {
        const json_t *counter = counter_in(document, i);
        is_whole =
            get_u32(counter, "value", &evidence->values[i]) &&
            hex_decode(get_text(counter, "signature"), evidence->signatures[i], RPMC_KEY_SIZE);
    }
    if (!is_whole)
        return fail(RPMC_E_BAD_EVIDENCE,
                    "the evidence has a missing or malformed field; attest again");
    return SUCCESS;
}
