/** @file Signed images in MCUboot's format. */
#ifndef RPMC_IMAGE_H
#define RPMC_IMAGE_H

#include <flashio/chip.h>
#include <rpmc/crypto.h>

FLASHIO_BEGIN_DECLS

#define RPMC_UUID_SIZE 16
#define RPMC_MAX_SIGNATURE 384
/** The least working memory that verifying or signing needs. */
#define RPMC_MIN_BUFFER 512

/** Flags in an image's header, with MCUboot's names and numbers. */
enum rpmc_image_flag {
    RPMC_IMAGE_PIC = 0x001,
    RPMC_IMAGE_ENCRYPTED_AES128 = 0x004, /**< either one stays set once the payload is decrypted */
    RPMC_IMAGE_ENCRYPTED_AES256 = 0x008,
    RPMC_IMAGE_NON_BOOTABLE = 0x010,
    RPMC_IMAGE_RAM_LOAD = 0x020,
    RPMC_IMAGE_ROM_FIXED = 0x100,
    RPMC_IMAGE_COMPRESSED_LZMA1 = 0x200,
    RPMC_IMAGE_COMPRESSED_LZMA2 = 0x400,
    RPMC_IMAGE_COMPRESSED_ARM_THUMB_FLT = 0x800,
};

/** Bytes that can be read at any offset. They may change between reads. */
struct rpmc_source {
    size_t struct_size; /**< sizeof(struct rpmc_source) */
    /** Reads exactly `length` bytes, all below `size`. Its error is passed on to the caller. */
    enum rpmc_result (*read)(const struct rpmc_source *source, uint64_t offset, uint8_t *data,
                             size_t length);
    const void *context;
    uint64_t base; /**< for the callback's own use */
    uint64_t size;
    bool is_slot; /**< a partition or a stretch of flash, which may be longer than its payload */
};

/** Returns a source over memory. */
struct rpmc_source rpmc_source_memory(const uint8_t *bytes, size_t size);

/** Returns a source over a chip, from `address` to its end. */
struct rpmc_source rpmc_source_flash(const struct flashio_chip *chip, uint32_t address);

/** An image, and the memory to read it with. */
struct rpmc_image {
    size_t struct_size;                  /**< sizeof(struct rpmc_image) */
    const struct rpmc_source *data;      /**< the image; with `signature`, the raw payload */
    const struct rpmc_source *signature; /**< NULL, or a detached signature */
    /** At least RPMC_MIN_BUFFER bytes, of which streaming uses 64 KiB at most. All that a pure
     * Ed25519 signature covers must fit. */
    uint8_t *buffer;
    size_t buffer_size;
};

/** The ceiling of a key that may sign any security counter. */
#define RPMC_NO_CEILING 0xffffffffU

/** What an image must satisfy. */
struct rpmc_trust {
    size_t struct_size;                 /**< sizeof(struct rpmc_trust) */
    const struct rpmc_public_key *keys; /**< a signature by any one of them will do */
    size_t key_count;
    const uint8_t *vendor_id; /**< a UUID that the image must have, or NULL */
    const uint8_t *class_id;  /**< likewise */
    /**
     * NULL, or for each of `keys` its ceiling: the highest security counter that it may sign. Once
     * the floor is above a key's ceiling, nothing that the key signs can pass. 0 is a ceiling too.
     */
    const uint32_t *ceilings;
};

/**
 * Returns the ceiling that applies to `trust->keys[index]`, or 0 if there is no such key.
 *
 * A key that is listed more than once has the lowest of its ceilings. Keys are compared by their
 * DER, which rpmc_openssl_public_key makes the same for every form of a key.
 */
uint32_t rpmc_trust_ceiling(const struct rpmc_trust *trust, size_t index);

/**
 * Returns the `max_step` that it may take to retire `trust->keys[index]`: from the start of its
 * range, just above the next lower ceiling or at 0, to just above its own ceiling.
 *
 * Returns 0 if no key has a higher ceiling, since nothing could then sign that step.
 */
uint32_t rpmc_trust_step_to_retire(const struct rpmc_trust *trust, size_t index);

/** Never grows. */
struct rpmc_version {
    uint8_t major;
    uint8_t minor;
    uint16_t revision;
    uint32_t build;
};

/** What an image says of itself, in its header and its protected area. */
struct rpmc_image_info {
    uint32_t verified; /**< private: the mark of a successful rpmc_image_verify */
    struct rpmc_version version;
    uint32_t header_size;
    uint32_t payload_size;
    uint32_t security_counter;
    bool has_security_counter;
    bool has_vendor_id;
    bool has_class_id;
    bool is_detached;
    bool is_signed; /**< it carries a signature, good or bad */
    bool is_pure;
    uint8_t vendor_id[RPMC_UUID_SIZE];
    uint8_t class_id[RPMC_UUID_SIZE];
    enum rpmc_hash hash;
    size_t key_index;    /**< of the trusted key that signed it */
    const char *problem; /**< after a refusal, NULL or a constant that says more than the result */
    uint32_t flags;      /**< of enum rpmc_image_flag */
    uint32_t protected_size;   /**< of the signed area after the payload */
    uint32_t unprotected_size; /**< of the area that ends the image; 0 if that cannot be read */
    /** rpmc_image_verify found it flagged as encrypted, and not the plain text that was hashed. */
    uint32_t is_encrypted;
    /** The bytes of the unprotected area in TLVs that are no hash, key or signature, or too many.
     */
    uint32_t stray_size;
    /** Of the key at `key_index`. After RPMC_E_ABOVE_CEILING, both tell of the signer with the
     * highest ceiling. */
    uint32_t ceiling;
    uint32_t is_manifest; /**< it has the signed mark of a manifest: see rpmc/manifest.h */
    uint32_t reserved[1];
};

/**
 * Reads what an image or a detached signature claims. Nothing is verified.
 *
 * It succeeds, and sets `problem`, where the image can be read but its security counter cannot.
 */
enum rpmc_result rpmc_image_inspect(const struct rpmc_source *source, struct rpmc_image_info *info);

/** An image's need of another. Never grows. */
struct rpmc_dependency {
    uint8_t image;               /**< the other image's number in the bootloader */
    struct rpmc_version version; /**< the least that will do */
};

/**
 * Calls `visit` for each dependency that an image or a detached signature claims, until it returns
 * anything but RPMC_OK. Nothing is verified.
 */
enum rpmc_result rpmc_image_dependencies(
    const struct rpmc_source *source,
    enum rpmc_result (*visit)(void *context, const struct rpmc_dependency *dependency),
    void *context);

/**
 * Succeeds if a trusted key signed the image, its vendor and class are as asked, and it has a
 * protected security counter. Pass `info` on to rpmc/rollback.h, which compares that to the floor.
 *
 * A manifest is refused with RPMC_E_BAD_IMAGE, also as a detached signature.
 *
 * One signature by a key whose ceiling reaches that counter is enough. If trusted keys signed the
 * image, but each has a lower ceiling, the result is RPMC_E_ABOVE_CEILING.
 *
 * Each signed byte is read once, so what `info` holds is what was hashed. Nothing is decrypted: an
 * image that is flagged as encrypted passes only if its payload is plain text.
 */
RPMC_MUST_USE
enum rpmc_result rpmc_image_verify(const struct rpmc_crypto *crypto, const struct rpmc_image *image,
                                   const struct rpmc_trust *trust, struct rpmc_image_info *info);

/** A private key, which may stay in an HSM. */
struct rpmc_signer {
    size_t struct_size; /**< sizeof(struct rpmc_signer) */
    void *context;
    struct rpmc_public_key public_key;
    /** Signs a digest in the way that rpmc_crypto.verify checks, and sets `signature_size`. */
    enum rpmc_result (*sign)(void *context, const uint8_t *digest, size_t size,
                             uint8_t signature[RPMC_MAX_SIGNATURE], size_t *signature_size);
};

/** What rpmc_image_sign is to make. */
struct rpmc_sign_job {
    size_t struct_size; /**< sizeof(struct rpmc_sign_job) */
    const struct rpmc_source *payload;
    struct rpmc_version version;
    uint32_t security_counter;
    uint16_t header_size;     /**< at least 32; the header is padded to it with FFh */
    bool detached;            /**< leave the payload out of what is written */
    const uint8_t *vendor_id; /**< a UUID, or NULL */
    const uint8_t *class_id;
    uint8_t *buffer; /**< at least RPMC_MIN_BUFFER bytes */
    size_t buffer_size;
    /** Takes the image, in order. */
    enum rpmc_result (*write)(void *context, const uint8_t *data, size_t size);
    void *context;
    /** The payload's first `header_size` bytes are room for the header, and supply its padding.
     * Not with `detached`. */
    bool reserved_header;
};

/** Makes an image as imgtool would, or a detached signature. */
enum rpmc_result rpmc_image_sign(const struct rpmc_crypto *crypto, const struct rpmc_signer *signer,
                                 const struct rpmc_sign_job *job);

FLASHIO_END_DECLS

#endif
