/**
 * @file
 * Signed images in MCUboot's format.
 *
 * An image is a header, the payload, a *protected area* and an *unprotected area*. The areas hold
 * TLVs: entries of a type, a length and a value. The signatures lie in the unprotected area, and
 * cover everything before it, which includes the security counter.
 */
#ifndef RPMC_IMAGE_H
#define RPMC_IMAGE_H

#include <flashio/chip.h>
#include <rpmc/crypto.h>

FLASHIO_BEGIN_DECLS

/** The bytes in a vendor ID or a class ID. */
#define RPMC_UUID_SIZE 16
/** The bytes in the longest signature, which is RSA-3072's. */
#define RPMC_MAX_SIGNATURE 384
/** The least working memory that verifying or signing needs. */
#define RPMC_MIN_BUFFER 512

/** Flags in an image's header, with MCUboot's names and numbers. */
enum rpmc_image_flag {
    RPMC_IMAGE_PIC = 0x001, /**< the code runs at any address */
    /** Encrypted with AES-128; it stays set after decrypting. */
    RPMC_IMAGE_ENCRYPTED_AES128 = 0x004,
    RPMC_IMAGE_ENCRYPTED_AES256 = 0x008,         /**< the same with AES-256 */
    RPMC_IMAGE_NON_BOOTABLE = 0x010,             /**< a bootloader must not start it */
    RPMC_IMAGE_RAM_LOAD = 0x020,                 /**< it is copied to RAM before it runs */
    RPMC_IMAGE_ROM_FIXED = 0x100,                /**< it runs at one flash address only */
    RPMC_IMAGE_COMPRESSED_LZMA1 = 0x200,         /**< the payload is compressed with LZMA1 */
    RPMC_IMAGE_COMPRESSED_LZMA2 = 0x400,         /**< the payload is compressed with LZMA2 */
    RPMC_IMAGE_COMPRESSED_ARM_THUMB_FLT = 0x800, /**< it was filtered as Thumb code first */
};

/** Bytes that can be read at any offset. They may change between reads. */
struct rpmc_source {
    size_t struct_size; /**< sizeof(struct rpmc_source) */
    /**
     * Reads exactly `length` bytes. The library asks only for bytes below `size`.
     *
     * @param source This struct, for its `context` and `base`.
     * @param offset Where the first byte lies in the source. `base` is not yet added.
     * @param[out] data The bytes.
     * @param length The number of bytes.
     * @return RPMC_OK only if all were read. The library passes any failure, such as RPMC_E_IO, on
     *         to its caller.
     */
    enum rpmc_result (*read)(const struct rpmc_source *source, uint64_t offset, uint8_t *data,
                             size_t length);
    const void *context; /**< for the callback's own use */
    uint64_t base;       /**< for the callback's own use */
    uint64_t size;       /**< how many bytes can be read */
    bool is_slot; /**< a partition or a stretch of flash, which may be longer than its payload */
};

/**
 * Makes a source that reads memory.
 *
 * @param bytes The memory, which must outlive the source.
 * @param size Its size in bytes.
 * @return The source.
 */
struct rpmc_source rpmc_source_memory(const uint8_t *bytes, size_t size);

/**
 * Makes a source that reads a chip, from an address to the chip's end.
 *
 * @param chip A chip from flashio_probe(), which must outlive the source.
 * @param address The address of the first byte.
 * @return The source, with `is_slot` set. It is empty if `address` lies outside the chip.
 */
struct rpmc_source rpmc_source_flash(const struct flashio_chip *chip, uint32_t address);

/** An image, and the memory to read it with. */
struct rpmc_image {
    size_t struct_size;                  /**< sizeof(struct rpmc_image) */
    const struct rpmc_source *data;      /**< the image; with `signature`, the raw payload */
    const struct rpmc_source *signature; /**< NULL, or a detached signature */
    /** At least RPMC_MIN_BUFFER bytes, of which streaming uses 64 KiB at most. All that a pure
     * Ed25519 signature covers must fit. */
    uint8_t *buffer;
    size_t buffer_size; /**< the bytes in `buffer` */
};

/** The ceiling of a key that may sign any security counter. */
#define RPMC_NO_CEILING 0xffffffffU

/** What an image must satisfy. */
struct rpmc_trust {
    size_t struct_size;                 /**< sizeof(struct rpmc_trust) */
    const struct rpmc_public_key *keys; /**< a signature by any one of them will do */
    size_t key_count;                   /**< how many there are */
    const uint8_t *vendor_id;           /**< a UUID that the image must have, or NULL */
    const uint8_t *class_id;            /**< the same for the class, which is the kind of device */
    /**
     * NULL, or for each of `keys` its ceiling: the highest security counter that it may sign. Once
     * the floor is above a key's ceiling, nothing that the key signs can pass. 0 is a ceiling too.
     */
    const uint32_t *ceilings;
};

/**
 * Finds the ceiling that applies to a trusted key.
 *
 * A key that is listed more than once has the lowest of its ceilings. Keys are compared by their
 * DER, which rpmc_openssl_public_key makes the same for every form of a key.
 *
 * @param trust The keys, vendor and class that are acceptable.
 * @param index The key's position in `trust->keys`.
 * @return The ceiling, which is #RPMC_NO_CEILING if `trust` has none. 0 if there is no such key.
 */
uint32_t rpmc_trust_ceiling(const struct rpmc_trust *trust, size_t index);

/**
 * Tells how large a step of the floor it may take to retire a key.
 *
 * The step runs from the start of the key's range, just above the next lower ceiling or at 0, to
 * just above its own ceiling.
 *
 * @param trust The keys, vendor and class that are acceptable.
 * @param index The key's position in `trust->keys`.
 * @return The `max_step` that allows it. 0 if no key has a higher ceiling, since nothing could then
 *         sign that step.
 */
uint32_t rpmc_trust_step_to_retire(const struct rpmc_trust *trust, size_t index);

/**
 * A version, written 1.2.3+4. The floor is compared with the security counter, not with this. Never
 * grows.
 */
struct rpmc_version {
    uint8_t major;     /**< the first number */
    uint8_t minor;     /**< the second */
    uint16_t revision; /**< the third */
    uint32_t build;    /**< the one after the plus sign */
};

/** What an image says of itself, in its header and its protected area. */
struct rpmc_image_info {
    uint32_t verified;                 /**< private: the mark of a successful rpmc_image_verify */
    struct rpmc_version version;       /**< from the header */
    uint32_t header_size;              /**< in bytes; the payload starts here */
    uint32_t payload_size;             /**< in bytes */
    uint32_t security_counter;         /**< the number that is compared with the floor */
    bool has_security_counter;         /**< `security_counter` is valid */
    bool has_vendor_id;                /**< `vendor_id` is valid */
    bool has_class_id;                 /**< `class_id` is valid */
    bool is_detached;                  /**< the payload lies apart from the signature */
    bool is_signed;                    /**< it carries a signature, good or bad */
    bool is_pure;                      /**< Ed25519 signed the bytes themselves, not their digest */
    uint8_t vendor_id[RPMC_UUID_SIZE]; /**< who made it */
    uint8_t class_id[RPMC_UUID_SIZE];  /**< the kind of device that it is for */
    enum rpmc_hash hash;               /**< the function that its digest was made with */
    size_t key_index;                  /**< of the trusted key that signed it */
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
    uint32_t reserved[1]; /**< room for later releases */
};

/**
 * Reads what an image or a detached signature claims. Nothing is verified.
 *
 * It succeeds, and sets `problem`, where the image can be read but its security counter cannot.
 *
 * @param source The image or the signature.
 * @param[out] info Its claims. rpmc/rollback.h refuses these.
 * @return RPMC_OK. RPMC_E_BAD_IMAGE if it is no image or is damaged, and RPMC_E_ARGUMENT if
 *         `source` is incomplete. Otherwise the failure to read it.
 */
enum rpmc_result rpmc_image_inspect(const struct rpmc_source *source, struct rpmc_image_info *info);

/** An image's need of another. Never grows. */
struct rpmc_dependency {
    uint8_t image;               /**< the other image's number in the bootloader */
    struct rpmc_version version; /**< the least that will do */
};

/**
 * Lists the dependencies that an image or a detached signature claims. Nothing is verified.
 *
 * @param source The image or the signature.
 * @param visit Called for each dependency, which lasts only for that call. It returns RPMC_OK to go
 *        on, and anything else to stop.
 * @param context Passed to `visit`.
 * @return RPMC_OK, or what `visit` stopped with. Otherwise as rpmc_image_inspect().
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
 *
 * @param crypto A back end with the hash callbacks and `verify`.
 * @param image The image, and the memory to read it with.
 * @param trust The keys, vendor and class that are acceptable.
 * @param[out] info What the image says. After a refusal, `problem` may tell more.
 * @return RPMC_OK, or a refusal: RPMC_E_BAD_IMAGE, RPMC_E_BAD_SIGNATURE, RPMC_E_ABOVE_CEILING,
 *         RPMC_E_WRONG_COMPONENT or RPMC_E_NO_SECURITY_COUNTER. RPMC_E_ARGUMENT if a struct is
 *         incomplete. Otherwise the failure of the source or of the back end.
 */
RPMC_MUST_USE
enum rpmc_result rpmc_image_verify(const struct rpmc_crypto *crypto, const struct rpmc_image *image,
                                   const struct rpmc_trust *trust, struct rpmc_image_info *info);

/** A private key, which may stay in an HSM. */
struct rpmc_signer {
    size_t struct_size; /**< sizeof(struct rpmc_signer) */
    void *context;      /**< passed to `sign` */
    /** Its public half, with which each new signature is checked. */
    struct rpmc_public_key public_key;
    /**
     * Signs a digest in the way that rpmc_crypto.verify checks.
     *
     * @param context The `context` member of this struct.
     * @param digest The digest. Ed25519 takes it as its message.
     * @param size The bytes in `digest`.
     * @param[out] signature The signature.
     * @param[out] signature_size Its size in bytes.
     * @return RPMC_OK, or a failure, which the library passes on to its caller.
     */
    enum rpmc_result (*sign)(void *context, const uint8_t *digest, size_t size,
                             uint8_t signature[RPMC_MAX_SIGNATURE], size_t *signature_size);
};

/** What rpmc_image_sign is to make. */
struct rpmc_sign_job {
    size_t struct_size;                /**< sizeof(struct rpmc_sign_job) */
    const struct rpmc_source *payload; /**< the firmware */
    struct rpmc_version version;       /**< for the header */
    uint32_t security_counter;         /**< the image is refused once the floor is above this */
    uint16_t header_size;              /**< at least 32; the header is padded to it with FFh */
    bool detached;                     /**< leave the payload out of what is written */
    const uint8_t *vendor_id;          /**< a UUID, or NULL */
    const uint8_t *class_id;           /**< a UUID, or NULL */
    uint8_t *buffer;                   /**< at least RPMC_MIN_BUFFER bytes */
    size_t buffer_size;                /**< the bytes in `buffer` */
    /**
     * Takes the next bytes of the image. If signing fails, discard what this was given.
     *
     * @param context The `context` member of this struct.
     * @param data The bytes, which last only for this call.
     * @param size How many there are.
     * @return RPMC_OK only if all were taken. A failure ends the signing, and is passed on.
     */
    enum rpmc_result (*write)(void *context, const uint8_t *data, size_t size);
    void *context; /**< passed to `write` */
    /** The payload's first `header_size` bytes are room for the header, and supply its padding.
     * Not with `detached`. */
    bool reserved_header;
};

/**
 * Makes an image as imgtool would, or a detached signature.
 *
 * @param crypto A back end with the hash callbacks and `verify`.
 * @param signer The private key.
 * @param job What to sign, and where the result goes.
 * @return RPMC_OK. RPMC_E_ARGUMENT if a struct is incomplete or contradicts itself, or the payload
 *         has 4 GiB or more. RPMC_E_BAD_KEY for an unknown kind of key, and RPMC_E_BAD_SIGNATURE if
 *         the signer's public key does not verify its signature. Otherwise a callback's failure.
 */
enum rpmc_result rpmc_image_sign(const struct rpmc_crypto *crypto, const struct rpmc_signer *signer,
                                 const struct rpmc_sign_job *job);

FLASHIO_END_DECLS

#endif
