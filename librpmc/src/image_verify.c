/* The one path by which an image comes to be trusted. The unprotected area is read first, since
 * it names the hash; nothing in it is believed. Then the signed bytes are read, once each. */
#include "image_format.h"

#define DER_SEQUENCE 0x30

/* Mynewt writes only the start of a key's hash. */
#define MIN_KEY_HASH 4U

/* The unprotected area is anyone's to fill, and each check is slow in a bootloader. */
#define MAX_SIGNATURE_CHECKS 8U

struct verifier {
    const struct rpmc_crypto *crypto;
    const struct rpmc_trust *trust;
    struct layout layout;
    const uint8_t *message; /* what the signature is over */
    size_t message_size;
    const struct rpmc_public_key *key; /* the trusted key that the last key TLV named */
    unsigned checks;
    enum rpmc_result verdict;
};

static enum rpmc_result check_sizes(const struct layout *layout, const struct rpmc_image *image)
{
    struct rpmc_image_info *info = layout->info;
    uint64_t signed_size = (uint64_t)info->header_size + info->payload_size + info->protected_size;
    if (info->is_pure && signed_size > image->buffer_size)
        return refuse(
            info, RPMC_E_BAD_IMAGE,
            "the image is too large for a pure Ed25519 signature; sign it without --pure");
    /* Bytes after a raw payload would be installed with it, unsigned. */
    if (info->is_detached && (image->data->is_slot ? image->data->size < info->payload_size
                                                   : image->data->size != info->payload_size))
        return refuse(info, RPMC_E_BAD_SIGNATURE,
                      "the firmware is not the size that was signed; check that the signature is "
                      "this file's");
    return RPMC_OK;
}

static enum rpmc_result digest_signed_bytes(const struct layout *layout,
                                            const struct rpmc_source *data,
                                            struct digester *digester)
{
    const struct rpmc_image_info *info = layout->info;
    struct cursor padding = {layout->source, HEADER_SIZE, layout->source->size, digester};
    struct cursor payload = {data, info->is_detached ? 0 : info->header_size, data->size, digester};
    TRY(rpmci_digest(digester, layout->header, HEADER_SIZE));
    TRY(rpmci_pass(&padding, info->header_size - HEADER_SIZE));
    TRY(rpmci_pass(&payload, info->payload_size));
    return rpmci_read_protected(layout, digester);
}

static enum rpmc_result check_hash(struct verifier *v, const struct rpmc_image *image,
                                   bool keeps_all)
{
    struct rpmc_image_info *info = v->layout.info;
    uint8_t digest[RPMC_MAX_DIGEST];
    struct digester digester = {.crypto = v->crypto,
                                .buffer = image->buffer,
                                .buffer_size = image->buffer_size,
                                .keeps_all = keeps_all || info->is_pure};
    TRY(v->crypto->hash_begin(v->crypto->context, info->hash, &digester.state));
    TRY(rpmci_end_hash(v->crypto, digester.state, digest,
                       digest_signed_bytes(&v->layout, image->data, &digester)));
    bool is_intact = rpmc_equal(digest, v->layout.digest, (size_t)info->hash);
    info->is_encrypted = !is_intact && (info->flags & ENCRYPTED_FLAGS);
    if (info->problem) /* with the security counter */
        return RPMC_E_BAD_IMAGE;
    if (info->is_encrypted)
        return refuse(info, RPMC_E_BAD_IMAGE,
                      "the image is encrypted, or else damaged, and its signature is over the "
                      "plain text; check it where it is decrypted");
    if (!is_intact)
        return refuse(info, RPMC_E_BAD_SIGNATURE,
                      "the image was changed after it was signed; fetch it again");
    v->message = info->is_pure ? digester.buffer : v->layout.digest;
    v->message_size = info->is_pure ? digester.kept : (size_t)info->hash;
    return RPMC_OK;
}

/* A key in the image only chooses among the trusted ones, and is never used itself. */
static enum rpmc_result choose_key(struct verifier *v, uint16_t type, const uint8_t *value,
                                   size_t size)
{
    enum rpmc_hash hash = v->layout.info->hash;
    for (size_t i = 0; i < v->trust->key_count && !v->key; i++) {
        const struct rpmc_public_key *key = &v->trust->keys[i];
        uint8_t digest[RPMC_MAX_DIGEST];
        if (type == TLV_FULL_KEY && size == key->size && rpmc_equal(value, key->der, size))
            v->key = key;
        if (type != TLV_KEY_HASH || size < MIN_KEY_HASH || size > (size_t)hash)
            continue;
        TRY(rpmci_hash_key(v->crypto, hash, key, digest));
        if (rpmc_equal(value, digest, size))
            v->key = key;
    }
    return RPMC_OK;
}

/* imgtool can pad an ECDSA signature with zeros, after the end that its DER states. */
static size_t without_padding(const uint8_t *signature, size_t size)
{
    if (size < 2 || signature[0] != DER_SEQUENCE)
        return size;
    while (size > 2U + signature[1] && signature[size - 1] == 0)
        size--;
    return size;
}

static bool is_bare_ecdsa(enum rpmc_key_type type, size_t size)
{
    return (type == RPMC_ECDSA_P256 && size == 64) || (type == RPMC_ECDSA_P384 && size == 96);
}

/* `v->key` has signed the image. If its ceiling is too low, a later signature may still suffice. */
static void take_signer(struct verifier *v)
{
    struct rpmc_image_info *info = v->layout.info;
    size_t index = (size_t)(v->key - v->trust->keys);
    uint32_t ceiling = rpmc_trust_ceiling(v->trust, index);
    if (ceiling < info->ceiling)
        return;
    info->key_index = index;
    info->ceiling = ceiling;
    info->problem = NULL;
    v->verdict = info->security_counter <= ceiling ? RPMC_OK : RPMC_E_ABOVE_CEILING;
}

static enum rpmc_result check_signature(struct verifier *v, uint16_t type, const uint8_t *value,
                                        size_t size)
{
    struct rpmc_image_info *info = v->layout.info;
    if (!v->key || type != rpmci_signature_type(v->key->type, info->hash) ||
        (info->is_pure && type != TLV_ED25519) || v->checks == MAX_SIGNATURE_CHECKS)
        return RPMC_OK;
    v->checks++;
    enum rpmc_result result =
        v->crypto->verify(v->crypto->context, v->key, v->message, v->message_size, value,
                          type == TLV_ECDSA ? without_padding(value, size) : size);
    if (result == RPMC_OK) {
        take_signer(v);
    } else if (v->verdict == RPMC_E_BAD_SIGNATURE && is_bare_ecdsa(v->key->type, size)) {
        info->problem = "the image names a trusted key, but its ECDSA signature is a raw r and s; "
                        "have the signer encode it in DER";
    }
    return result == RPMC_E_BAD_SIGNATURE ? RPMC_OK : result;
}

static enum rpmc_result visit_signatures(void *context, const struct tlv *tlv)
{
    struct verifier *v = context;
    uint8_t value[RPMC_MIN_BUFFER];
    bool names_key = tlv->type == TLV_KEY_HASH || tlv->type == TLV_FULL_KEY;
    if (names_key)
        v->key = NULL;
    if (v->verdict == RPMC_OK || tlv->length > sizeof value || tlv->length == 0 || tlv->type == 0)
        return RPMC_OK;
    TRY(rpmci_take(tlv->value, value, tlv->length));
    return names_key ? choose_key(v, tlv->type, value, tlv->length)
                     : check_signature(v, tlv->type, value, tlv->length);
}

static bool matches(const uint8_t *wanted, bool has_id, const uint8_t *id)
{
    return !wanted || (has_id && memcmp(wanted, id, RPMC_UUID_SIZE) == 0);
}

static enum rpmc_result check_claims(const struct rpmc_trust *trust, struct rpmc_image_info *info)
{
    if (!matches(trust->vendor_id, info->has_vendor_id, info->vendor_id))
        return refuse(info, RPMC_E_WRONG_COMPONENT,
                      "the image names another vendor, or none; check the name and its letter "
                      "case, or use an image signed for this component");
    if (!matches(trust->class_id, info->has_class_id, info->class_id))
        return refuse(info, RPMC_E_WRONG_COMPONENT,
                      "the image names another class, or none; check the name and its letter case, "
                      "or use an image signed for this component");
    return info->has_security_counter ? RPMC_OK : RPMC_E_NO_SECURITY_COUNTER;
}

enum rpmc_result rpmci_verify(const struct rpmc_crypto *crypto, const struct rpmc_image *image,
                              const struct rpmc_trust *trust, bool keeps_all,
                              struct rpmc_image_info *info)
{
    struct verifier v = {.crypto = crypto, .trust = trust, .verdict = RPMC_E_BAD_SIGNATURE};
    memset(info, 0, sizeof *info);
    if (!has_image_crypto(crypto) || !is_image(image) ||
        !FLASHIO_HAS_MEMBER(struct rpmc_trust, trust, class_id) ||
        (trust->key_count && !trust->keys))
        return RPMC_E_ARGUMENT;
    bool detached = image->signature != NULL;
    TRY(rpmci_read_layout(&v.layout, detached ? image->signature : image->data, detached, info));
    TRY(check_sizes(&v.layout, image));
    TRY(check_hash(&v, image, keeps_all));
    if (!info->is_signed)
        return refuse(info, RPMC_E_BAD_SIGNATURE, "the image is not signed; sign it with --key");
    struct cursor signatures = rpmci_unprotected(&v.layout);
    TRY(rpmci_walk(&signatures, UNPROTECTED_MAGIC, visit_signatures, &v));
    TRY(v.verdict);
    return check_claims(trust, info);
}

enum rpmc_result rpmc_image_verify(const struct rpmc_crypto *crypto, const struct rpmc_image *image,
                                   const struct rpmc_trust *trust, struct rpmc_image_info *info)
{
    enum rpmc_result result = rpmci_verify(crypto, image, trust, false, info);
    if (info->is_manifest)
        return refuse(info, RPMC_E_BAD_IMAGE,
                      "this is a manifest, which only describes firmware; give it as a manifest");
    TRY(result);
    info->verified = VERIFIED;
    return RPMC_OK;
}
