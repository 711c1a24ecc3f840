/** @file The cryptography that a port provides. The library has none of its own. */
#ifndef RPMC_CRYPTO_H
#define RPMC_CRYPTO_H

#include <rpmc/result.h>

FLASHIO_BEGIN_DECLS

/** The size of every secret key, and of an HMAC-SHA-256. */
#define RPMC_KEY_SIZE 32
#define RPMC_MAX_DIGEST 64
#define RPMC_AEAD_NONCE_SIZE 12
#define RPMC_AEAD_TAG_SIZE 16

/** An HMAC key: its bytes, or a handle that only the back end can use. Never grows. */
struct rpmc_key {
    const uint8_t *bytes;
    size_t size;  /**< the library refuses any but RPMC_KEY_SIZE */
    void *handle; /**< if not NULL, `bytes` is not used */
};

/** The value of each is the size of its digest. */
enum rpmc_hash {
    RPMC_SHA256 = 32,
    RPMC_SHA384 = 48,
    RPMC_SHA512 = 64,
};

enum rpmc_key_type {
    RPMC_ED25519 = 1,
    RPMC_ECDSA_P256 = 2,
    RPMC_ECDSA_P384 = 3,
    RPMC_RSA2048 = 4,
    RPMC_RSA3072 = 5,
};

/** A public key as MCUboot keeps it: PKCS#1 for RSA, else SubjectPublicKeyInfo. Never grows. */
struct rpmc_public_key {
    enum rpmc_key_type type;
    const uint8_t *der;
    size_t size;
};

/** What ChaCha20-Poly1305 (RFC 8439) takes besides the text. Never grows. */
struct rpmc_aead {
    uint8_t key[RPMC_KEY_SIZE];
    uint8_t nonce[RPMC_AEAD_NONCE_SIZE];
    const uint8_t *associated; /**< authenticated, and not encrypted */
    size_t associated_size;
};

/**
 * A crypto back end. Callbacks return RPMC_OK, or RPMC_E_CRYPTO where they fail.
 *
 * Counters need only `hmac` and `random`. The others may be NULL: `encrypt` and `decrypt` are for
 * sealed state, and the rest for images.
 */
struct rpmc_crypto {
    size_t struct_size; /**< sizeof(struct rpmc_crypto) */
    void *context;
    /** HMAC-SHA-256. */
    enum rpmc_result (*hmac)(void *context, const struct rpmc_key *key, const uint8_t *message,
                             size_t size, uint8_t mac[RPMC_KEY_SIZE]);
    /** Unpredictable bytes. If these ever repeat, an old reply can be replayed. */
    enum rpmc_result (*random)(void *context, uint8_t *bytes, size_t size);
    /** Starts a hash. One is open at a time, and each that starts is ended. */
    enum rpmc_result (*hash_begin)(void *context, enum rpmc_hash hash, void **state);
    enum rpmc_result (*hash_update)(void *context, void *state, const uint8_t *data, size_t size);
    /** Writes the digest and releases `state`, the latter also on failure. */
    enum rpmc_result (*hash_end)(void *context, void *state, uint8_t *digest);
    /**
     * Returns RPMC_OK only for a good signature, and RPMC_E_BAD_SIGNATURE for a bad one.
     *
     * Ed25519 takes `message` as its message. For the others it is the digest: ECDSA signatures
     * are DER, and RSA is PSS with SHA-256, MGF1 and a 32-byte salt.
     */
    enum rpmc_result (*verify)(void *context, const struct rpmc_public_key *key,
                               const uint8_t *message, size_t size, const uint8_t *signature,
                               size_t signature_size);
    /** Writes `size` bytes of cipher text to `sealed`, and the tag after them. */
    enum rpmc_result (*encrypt)(void *context, const struct rpmc_aead *aead, const uint8_t *plain,
                                size_t size, uint8_t *sealed);
    /** The reverse, with the same `size`. Returns RPMC_E_BAD_STATE if the tag is wrong. */
    enum rpmc_result (*decrypt)(void *context, const struct rpmc_aead *aead, const uint8_t *sealed,
                                size_t size, uint8_t *plain);
};

/** Zeroes memory in a way that the compiler cannot leave out. */
void rpmc_wipe(void *memory, size_t size);

/** Compares in a time that does not depend on the contents. */
RPMC_MUST_USE
bool rpmc_equal(const uint8_t *a, const uint8_t *b, size_t size);

FLASHIO_END_DECLS

#endif
