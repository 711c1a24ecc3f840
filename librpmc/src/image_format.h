/* MCUboot's image format, and what reading, verifying and signing it share. */
#ifndef RPMC_IMAGE_FORMAT_H
#define RPMC_IMAGE_FORMAT_H

#include "internal.h"

#define IMAGE_MAGIC 0x96f3b83dU
#define SWAPPED_MAGIC 0x3db8f396U
#define FIRST_FORMAT_MAGIC 0x96f3b83cU
#define PROTECTED_MAGIC 0x6908U
#define UNPROTECTED_MAGIC 0x6907U
#define ENCRYPTED_FLAGS (RPMC_IMAGE_ENCRYPTED_AES128 | RPMC_IMAGE_ENCRYPTED_AES256)

/* An area's magic and total, and a TLV's type and length, are two 16-bit numbers. */
#define PAIR 4U

/* Pieces that fit the processor's cache hash fastest. */
#define MAX_PIECE 65536U

enum header_offset {
    HEADER_MAGIC = 0,
    HEADER_PADDED_SIZE = 8,
    HEADER_PROTECTED_SIZE = 10,
    HEADER_PAYLOAD_SIZE = 12,
    HEADER_FLAGS = 16,
    HEADER_MAJOR = 20,
    HEADER_MINOR = 21,
    HEADER_REVISION = 22,
    HEADER_BUILD = 24,
    HEADER_SIZE = 32,
};

enum tlv_type {
    TLV_KEY_HASH = 0x01,
    TLV_FULL_KEY = 0x02,
    TLV_SHA256 = 0x10,
    TLV_SHA384 = 0x11,
    TLV_SHA512 = 0x12,
    TLV_RSA2048 = 0x20,
    TLV_ECDSA = 0x22,
    TLV_RSA3072 = 0x23,
    TLV_ED25519 = 0x24,
    TLV_PURE = 0x25,
    TLV_FIRST_WRAPPED_KEY = 0x30,
    TLV_LAST_WRAPPED_KEY = 0x34,
    TLV_DEPENDENCY = 0x40,
    TLV_SECURITY_COUNTER = 0x50,
    TLV_VENDOR_ID = 0x74,
    TLV_CLASS_ID = 0x75,
};

/* A manifest has this in a protected TLV of the security counter's type. Verifiers that know no
 * manifests skip unknown types, but refuse a counter of the wrong length. */
#define MANIFEST_MARK "rpmc-manifest"
#define MANIFEST_MARK_SIZE (sizeof MANIFEST_MARK - 1)
#define MANIFEST_FORMAT 1U

/* A manifest's payload. */
enum statement_offset {
    STATEMENT_FORMAT = 0,
    STATEMENT_SIZE_LOW = 4,
    STATEMENT_SIZE_HIGH = 8,
    STATEMENT_DIGEST = 12,
    STATEMENT_SIZE = STATEMENT_DIGEST + RPMC_SHA256,
};

/* Where signed bytes go as they are read. */
struct digester {
    const struct rpmc_crypto *crypto;
    void *state;
    uint8_t *buffer;
    size_t buffer_size;
    bool keeps_all; /* for a pure signature: the buffer collects the bytes */
    size_t kept;
};

/* Reads forwards, never past `end`. With a digester, no byte is passed without being hashed. */
struct cursor {
    const struct rpmc_source *source;
    uint64_t offset;
    uint64_t end;
    struct digester *digester;
};

struct tlv {
    uint16_t type;
    uint16_t length;
    struct cursor *value; /* a visitor takes as much as it wants from here */
};

/* An image whose header and unprotected area have been read. */
struct layout {
    const struct rpmc_source *source; /* of everything but a detached payload */
    struct rpmc_image_info *info;
    uint8_t header[HEADER_SIZE];
    uint8_t digest[RPMC_MAX_DIGEST]; /* as claimed */
    uint64_t protected_offset;
};

typedef enum rpmc_result (*tlv_visitor)(void *context, const struct tlv *tlv);

static inline uint32_t get_le(const uint8_t *bytes, size_t size)
{
    uint32_t value = 0;
    while (size-- > 0)
        value = value << 8 | bytes[size];
    return value;
}

static inline void put_le(uint8_t *bytes, size_t size, uint32_t value)
{
    for (size_t i = 0; i < size; i++)
        bytes[i] = (uint8_t)(value >> (8 * i));
}

static inline enum rpmc_result refuse(struct rpmc_image_info *info, enum rpmc_result result,
                                      const char *problem)
{
    info->problem = problem;
    return result;
}

static inline bool is_source(const struct rpmc_source *source)
{
    return source && FLASHIO_HAS_MEMBER(struct rpmc_source, source, is_slot) && source->read;
}

static inline bool has_image_crypto(const struct rpmc_crypto *crypto)
{
    return crypto && FLASHIO_HAS_MEMBER(struct rpmc_crypto, crypto, verify) && crypto->hash_begin &&
           crypto->hash_update && crypto->hash_end && crypto->verify;
}

static inline bool is_image(const struct rpmc_image *image)
{
    return FLASHIO_HAS_MEMBER(struct rpmc_image, image, buffer_size) && is_source(image->data) &&
           image->buffer && image->buffer_size >= RPMC_MIN_BUFFER;
}

static inline bool is_sign_job(const struct rpmc_sign_job *job)
{
    return FLASHIO_HAS_MEMBER(struct rpmc_sign_job, job, context) && is_source(job->payload) &&
           job->buffer && job->buffer_size >= RPMC_MIN_BUFFER && job->write;
}

static inline bool reserves_header(const struct rpmc_sign_job *job)
{
    return FLASHIO_HAS_MEMBER(struct rpmc_sign_job, job, reserved_header) && job->reserved_header;
}

/* image_tlv.c */
enum rpmc_result rpmci_digest(struct digester *digester, const uint8_t *bytes, size_t size);
enum rpmc_result rpmci_take(struct cursor *cursor, uint8_t *bytes, size_t size);
enum rpmc_result rpmci_pass(struct cursor *cursor, uint64_t size);
/* Visits each TLV of the area at the cursor, and leaves the cursor at the end of the area. */
enum rpmc_result rpmci_walk(struct cursor *cursor, uint16_t magic, tlv_visitor visit,
                            void *context);

/* image_layout.c */
enum rpmc_result rpmci_read_layout(struct layout *layout, const struct rpmc_source *source,
                                   bool detached, struct rpmc_image_info *info);
enum rpmc_result rpmci_read_protected(const struct layout *layout, struct digester *digester);
/* Returns a cursor at the unprotected area. */
struct cursor rpmci_unprotected(const struct layout *layout);

/* image_verify.c. Judges an image or a manifest, and leaves it to the caller to tell which it was
 * and to set `verified`. With `keeps_all`, the image's buffer holds the signed bytes afterwards. */
enum rpmc_result rpmci_verify(const struct rpmc_crypto *crypto, const struct rpmc_image *image,
                              const struct rpmc_trust *trust, bool keeps_all,
                              struct rpmc_image_info *info);

/* image_sign.c */
enum rpmc_result rpmci_sign(const struct rpmc_crypto *crypto, const struct rpmc_signer *signer,
                            const struct rpmc_sign_job *job, bool is_manifest);

/* manifest_match.c. Takes the SHA-256 of the first `size` bytes of `firmware->data`. */
enum rpmc_result rpmci_hash_firmware(const struct rpmc_crypto *crypto,
                                     const struct rpmc_image *firmware, uint64_t size,
                                     uint8_t digest[RPMC_SHA256]);

/* image_keys.c */
/* Returns the TLV type of a key's signatures, or 0 if it cannot be used with that hash. */
uint16_t rpmci_signature_type(enum rpmc_key_type type, enum rpmc_hash hash);
enum rpmc_result rpmci_hash_key(const struct rpmc_crypto *crypto, enum rpmc_hash hash,
                                const struct rpmc_public_key *key, uint8_t *digest);
/* Ends a hash, also after a failure, and returns the first failure. */
enum rpmc_result rpmci_end_hash(const struct rpmc_crypto *crypto, void *state, uint8_t *digest,
                                enum rpmc_result so_far);

#endif
