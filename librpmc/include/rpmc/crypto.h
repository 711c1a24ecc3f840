/**
 * @file
 * The cryptography that a port provides. The library has none of its own.
 */
#ifndef RPMC_CRYPTO_H
#define RPMC_CRYPTO_H

#include <rpmc/result.h>

FLASHIO_BEGIN_DECLS

/** The size of every secret key, and of an HMAC-SHA-256. */
#define RPMC_KEY_SIZE 32
/** The bytes in the longest digest, which is SHA-512's. */
#define RPMC_MAX_DIGEST 64
/** The bytes in a nonce of ChaCha20-Poly1305. */
#define RPMC_AEAD_NONCE_SIZE 12
/** The bytes in its authentication tag. */
#define RPMC_AEAD_TAG_SIZE 16

/** An HMAC key: its bytes, or a handle that only the back end can use. Never grows. */
struct rpmc_key {
    const uint8_t *bytes; /**< the key itself */
    size_t size;          /**< the library refuses any but RPMC_KEY_SIZE */
    void *handle;         /**< if not NULL, `bytes` is not used */
};

/** The hash functions. The value of each is the size of its digest. */
enum rpmc_hash {
    RPMC_SHA256 = 32, /**< SHA-256 */
    RPMC_SHA384 = 48, /**< SHA-384 */
    RPMC_SHA512 = 64, /**< SHA-512 */
};

/** The kinds of key that can sign an image. */
enum rpmc_key_type {
    RPMC_ED25519 = 1,    /**< Ed25519 */
    RPMC_ECDSA_P256 = 2, /**< ECDSA on the curve P-256 */
    RPMC_ECDSA_P384 = 3, /**< ECDSA on the curve P-384 */
    RPMC_RSA2048 = 4,    /**< RSA-PSS with 2048 bits */
    RPMC_RSA3072 = 5,    /**< RSA-PSS with 3072 bits */
};

/** A public key as MCUboot keeps it: PKCS#1 for RSA, else SubjectPublicKeyInfo. Never grows. */
struct rpmc_public_key {
    enum rpmc_key_type type; /**< its kind */
    const uint8_t *der;      /**< the key, encoded in DER */
    size_t size;             /**< the bytes in `der` */
};

/** What ChaCha20-Poly1305 (RFC 8439) takes besides the text. Never grows. */
struct rpmc_aead {
    uint8_t key[RPMC_KEY_SIZE];          /**< the secret key; wipe any copy */
    uint8_t nonce[RPMC_AEAD_NONCE_SIZE]; /**< the 96-bit nonce */
    const uint8_t *associated;           /**< authenticated, and not encrypted */
    size_t associated_size;              /**< the bytes in `associated` */
};

/**
 * A crypto back end. Callbacks return RPMC_OK, or RPMC_E_CRYPTO where they fail.
 *
 * Counters need only `hmac` and `random`. The others may be NULL: `encrypt` and `decrypt` are for
 * sealed state, and the rest for images.
 */
struct rpmc_crypto {
    size_t struct_size; /**< sizeof(struct rpmc_crypto) */
    void *context;      /**< passed to each callback */
    /**
     * Computes HMAC-SHA-256. It must wipe its working state, which holds the key.
     *
     * @param context The `context` member of this struct.
     * @param key 32 bytes, or a handle of this back end.
     * @param message The bytes to authenticate.
     * @param size How many there are.
     * @param[out] mac The result.
     * @return RPMC_OK, or RPMC_E_CRYPTO if the back end fails. One that takes handles returns
     *         RPMC_E_BAD_KEY for a handle that it cannot use.
     */
    enum rpmc_result (*hmac)(void *context, const struct rpmc_key *key, const uint8_t *message,
                             size_t size, uint8_t mac[RPMC_KEY_SIZE]);
    /**
     * Gives unpredictable bytes. They must not repeat, also across resets: if they do, an old reply
     * of the chip can be replayed.
     *
     * @param context The `context` member of this struct.
     * @param[out] bytes The random bytes.
     * @param size How many are needed.
     * @return RPMC_OK only if all are filled, and otherwise RPMC_E_CRYPTO.
     */
    enum rpmc_result (*random)(void *context, uint8_t *bytes, size_t size);
    /**
     * Starts a hash. A call of the library has one open at a time, and ends each that has started.
     *
     * @param context The `context` member of this struct.
     * @param hash The hash function.
     * @param[out] state Any pointer. The library only passes it to the next two callbacks.
     * @return RPMC_OK, or RPMC_E_CRYPTO if the back end fails or lacks that function.
     */
    enum rpmc_result (*hash_begin)(void *context, enum rpmc_hash hash, void **state);
    /**
     * Adds bytes to a hash.
     *
     * @param context The `context` member of this struct.
     * @param state What `hash_begin` gave.
     * @param data The bytes, which last only for this call.
     * @param size How many there are.
     * @return RPMC_OK, or RPMC_E_CRYPTO if the back end fails.
     */
    enum rpmc_result (*hash_update)(void *context, void *state, const uint8_t *data, size_t size);
    /**
     * Ends a hash. It must release `state`, also if it fails.
     *
     * @param context The `context` member of this struct.
     * @param state What `hash_begin` gave.
     * @param[out] digest The digest, of the size that enum rpmc_hash gives.
     * @return RPMC_OK, or RPMC_E_CRYPTO if the back end fails.
     */
    enum rpmc_result (*hash_end)(void *context, void *state, uint8_t *digest);
    /**
     * Checks a signature. ECDSA signatures are in DER, and RSA is PSS with SHA-256, MGF1 and a
     * 32-byte salt.
     *
     * @param context The `context` member of this struct.
     * @param key One of the trusted keys.
     * @param message For Ed25519, the message. For the other kinds, the digest, which must not be
     *        hashed again.
     * @param size The bytes in `message`.
     * @param signature Bytes from the image, which an attacker may have chosen.
     * @param signature_size How many there are. This may be wrong for the key.
     * @return RPMC_OK only for a good signature. RPMC_E_BAD_SIGNATURE for a bad one, after which
     *         the library tries the image's next. Any other result ends the verification.
     */
    enum rpmc_result (*verify)(void *context, const struct rpmc_public_key *key,
                               const uint8_t *message, size_t size, const uint8_t *signature,
                               size_t signature_size);
    /**
     * Encrypts with ChaCha20-Poly1305.
     *
     * @param context The `context` member of this struct.
     * @param aead The key, the nonce and the associated data.
     * @param plain The text.
     * @param size The bytes in `plain`.
     * @param[out] sealed `size` bytes of cipher text, and the tag after them.
     * @return RPMC_OK, or RPMC_E_CRYPTO if the back end fails.
     */
    enum rpmc_result (*encrypt)(void *context, const struct rpmc_aead *aead, const uint8_t *plain,
                                size_t size, uint8_t *sealed);
    /**
     * Checks the tag of what `encrypt` made, and decrypts it.
     *
     * @param context The `context` member of this struct.
     * @param aead The key, the nonce and the associated data.
     * @param sealed `size` bytes of cipher text, and the tag after them.
     * @param size The bytes of text, without the tag.
     * @param[out] plain The text.
     * @return RPMC_OK only if the tag is right. RPMC_E_BAD_STATE if it is wrong, and RPMC_E_CRYPTO
     *         if the back end fails.
     */
    enum rpmc_result (*decrypt)(void *context, const struct rpmc_aead *aead, const uint8_t *sealed,
                                size_t size, uint8_t *plain);
};

/**
 * Zeroes memory in a way that the compiler cannot leave out.
 *
 * @param[out] memory The memory.
 * @param size Its size in bytes.
 */
void rpmc_wipe(void *memory, size_t size);

/**
 * Compares in a time that does not depend on the contents.
 *
 * @param a One string of bytes.
 * @param b The other.
 * @param size The bytes in each.
 * @return Whether they are the same.
 */
RPMC_MUST_USE
bool rpmc_equal(const uint8_t *a, const uint8_t *b, size_t size);

FLASHIO_END_DECLS

#endif
