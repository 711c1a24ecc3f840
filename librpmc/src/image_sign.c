#include "image_format.h"

/* Bytes being put together in the job's buffer. */
struct builder {
    uint8_t *bytes;
    size_t size;
};

struct signing {
    const struct rpmc_sign_job *job;
    struct digester digester;
    uint32_t room; /* the bytes at the start of the payload that become the header */
    bool is_manifest;
};

static struct builder start_area(uint8_t *bytes, uint16_t magic)
{
    put_le(bytes, 2, magic);
    put_le(bytes + 2, 2, PAIR);
    return (struct builder){bytes, PAIR};
}

static void add_tlv(struct builder *area, uint16_t type, const uint8_t *value, size_t length)
{
    if (!value)
        return;
    put_le(area->bytes + area->size, 2, type);
    put_le(area->bytes + area->size + 2, 2, (uint32_t)length);
    memcpy(area->bytes + area->size + PAIR, value, length);
    area->size += PAIR + length;
    put_le(area->bytes + 2, 2, (uint32_t)area->size);
}

static enum rpmc_result emit(struct signing *s, const uint8_t *bytes, size_t size)
{
    TRY(rpmci_digest(&s->digester, bytes, size));
    return s->job->write(s->job->context, bytes, size);
}

static size_t next_piece(const struct rpmc_sign_job *job, uint64_t left)
{
    return left < job->buffer_size ? (size_t)left : job->buffer_size;
}

static enum rpmc_result emit_header(struct signing *s, size_t protected_size)
{
    const struct rpmc_sign_job *job = s->job;
    uint8_t header[HEADER_SIZE] = {0};
    put_le(header + HEADER_MAGIC, 4, IMAGE_MAGIC);
    put_le(header + HEADER_PADDED_SIZE, 2, job->header_size);
    put_le(header + HEADER_PROTECTED_SIZE, 2, (uint32_t)protected_size);
    put_le(header + HEADER_PAYLOAD_SIZE, 4, (uint32_t)job->payload->size - s->room);
    put_le(header + HEADER_FLAGS, 4, s->is_manifest ? RPMC_IMAGE_NON_BOOTABLE : 0);
    header[HEADER_MAJOR] = job->version.major;
    header[HEADER_MINOR] = job->version.minor;
    put_le(header + HEADER_REVISION, 2, job->version.revision);
    put_le(header + HEADER_BUILD, 4, job->version.build);
    TRY(emit(s, header, sizeof header));
    for (size_t left = s->room ? 0 : job->header_size - (size_t)HEADER_SIZE; left > 0;) {
        size_t piece = next_piece(job, left);
        TRY(emit(s, memset(job->buffer, 0xff, piece), piece));
        left -= piece;
    }
    return RPMC_OK;
}

static enum rpmc_result emit_payload(struct signing *s)
{
    const struct rpmc_sign_job *job = s->job;
    struct cursor payload = {job->payload, s->room ? HEADER_SIZE : 0, job->payload->size,
                             &s->digester};
    while (payload.offset < payload.end) {
        size_t piece = next_piece(job, payload.end - payload.offset);
        TRY(rpmci_take(&payload, job->buffer, piece));
        if (!job->detached)
            TRY(job->write(job->context, job->buffer, piece));
    }
    return RPMC_OK;
}

static enum rpmc_result emit_signed_bytes(struct signing *s)
{
    uint8_t counter[4];
    uint8_t bytes[5 * PAIR + MANIFEST_MARK_SIZE + sizeof counter + RPMC_UUID_SIZE + RPMC_UUID_SIZE];
    struct builder area = start_area(bytes, PROTECTED_MAGIC);
    put_le(counter, sizeof counter, s->job->security_counter);
    if (s->is_manifest)
        add_tlv(&area, TLV_SECURITY_COUNTER, (const uint8_t *)MANIFEST_MARK, MANIFEST_MARK_SIZE);
    add_tlv(&area, TLV_SECURITY_COUNTER, counter, sizeof counter);
    add_tlv(&area, TLV_VENDOR_ID, s->job->vendor_id, RPMC_UUID_SIZE);
    add_tlv(&area, TLV_CLASS_ID, s->job->class_id, RPMC_UUID_SIZE);
    TRY(emit_header(s, area.size));
    TRY(emit_payload(s));
    return emit(s, area.bytes, area.size);
}

static enum rpmc_result write_signature(const struct rpmc_crypto *crypto,
                                        const struct rpmc_signer *signer,
                                        const struct rpmc_sign_job *job, enum rpmc_hash hash,
                                        const uint8_t *digest)
{
    const struct rpmc_public_key *key = &signer->public_key;
    uint8_t key_hash[RPMC_MAX_DIGEST];
    uint8_t signature[RPMC_MAX_SIGNATURE];
    size_t size = 0;
    TRY(rpmci_hash_key(crypto, hash, key, key_hash));
    TRY(signer->sign(signer->context, digest, (size_t)hash, signature, &size));
    if (size > sizeof signature)
        return RPMC_E_CRYPTO;
    /* A signer with the wrong public key would make an image that no device accepts. */
    TRY(crypto->verify(crypto->context, key, digest, (size_t)hash, signature, size));
    struct builder area = start_area(job->buffer, UNPROTECTED_MAGIC);
    add_tlv(&area, hash == RPMC_SHA384 ? TLV_SHA384 : TLV_SHA256, digest, (size_t)hash);
    add_tlv(&area, TLV_KEY_HASH, key_hash, (size_t)hash);
    add_tlv(&area, rpmci_signature_type(key->type, hash), signature, size);
    return job->write(job->context, area.bytes, area.size);
}

_Static_assert(4 * PAIR + 2 * RPMC_SHA384 + RPMC_MAX_SIGNATURE <= RPMC_MIN_BUFFER,
               "the unprotected area is built in the job's buffer");

enum rpmc_result rpmci_sign(const struct rpmc_crypto *crypto, const struct rpmc_signer *signer,
                            const struct rpmc_sign_job *job, bool is_manifest)
{
    if (!has_image_crypto(crypto) || !FLASHIO_HAS_MEMBER(struct rpmc_signer, signer, sign) ||
        !signer->sign || !is_sign_job(job) || job->payload->size > UINT32_MAX ||
        job->header_size < HEADER_SIZE)
        return RPMC_E_ARGUMENT;
    enum rpmc_hash hash = signer->public_key.type == RPMC_ECDSA_P384 ? RPMC_SHA384 : RPMC_SHA256;
    if (!rpmci_signature_type(signer->public_key.type, hash))
        return RPMC_E_BAD_KEY;
    uint8_t digest[RPMC_MAX_DIGEST];
    struct signing s = {.job = job, .digester = {.crypto = crypto}, .is_manifest = is_manifest};
    if (reserves_header(job))
        s.room = job->header_size;
    if (s.room && (job->detached || job->payload->size < s.room))
        return RPMC_E_ARGUMENT;
    TRY(crypto->hash_begin(crypto->context, hash, &s.digester.state));
    TRY(rpmci_end_hash(crypto, s.digester.state, digest, emit_signed_bytes(&s)));
    return write_signature(crypto, signer, job, hash, digest);
}

enum rpmc_result rpmc_image_sign(const struct rpmc_crypto *crypto, const struct rpmc_signer *signer,
                                 const struct rpmc_sign_job *job)
{
    return rpmci_sign(crypto, signer, job, false);
}
