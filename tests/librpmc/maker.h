/* Builds images byte by byte, with OpenSSL alone, and verifies them with the library. */
#ifndef TESTS_LIBRPMC_MAKER_H
#define TESTS_LIBRPMC_MAKER_H

#include "rig.h"

#include <openssl/evp.h>

#define HEADER_SIZE 48U
#define PAYLOAD_SIZE 700U

struct blob {
    uint8_t at[4096];
    size_t size;
};

struct key_pair {
    EVP_PKEY *private_key;
    struct blob der;
    struct rpmc_public_key public_key;
};

/* Zero gives an Ed25519 image like imgtool's, with a security counter of 0. */
struct recipe {
    const struct key_pair *key;
    enum rpmc_hash hash;
    uint32_t counter;
    uint32_t flags;
    bool no_counter;
    bool pure;
    bool full_key;
    bool no_signature;
    size_t signature_padding;
    size_t protected_gap;         /* unsigned bytes that the header counts as protected */
    struct blob protected_tlvs;   /* after the counter */
    struct blob unprotected_tlvs; /* before the hash */
};

/* The last image made, where its signed bytes end, and what the last check left. */
extern struct blob image;
extern size_t signed_size;
extern struct rpmc_image_info info;
/* make_image sets it to that image's key alone. */
extern struct rpmc_trust trust;

/* Returns the same key each time. `stranger` is a second Ed25519 key. */
const struct key_pair *key_pair(enum rpmc_key_type type);
const struct key_pair *stranger(void);
struct blob pem_of(EVP_PKEY *key, bool is_private);

void append(struct blob *blob, const void *bytes, size_t size);
void append_tlv(struct blob *blob, uint16_t type, const void *value, size_t size);
struct blob one_tlv(uint16_t type, const void *value, size_t size);
void make_image(const struct recipe *recipe);
#define MAKE(...) make_image(&(struct recipe){__VA_ARGS__})
/* Splits `image` into its payload and a detached signature. */
void detach(struct blob *payload, struct blob *signature);

enum rpmc_result check_sources(const struct rpmc_crypto *back_end, const struct rpmc_source *data,
                               const struct rpmc_source *signature, size_t buffer_size);
/* `signature` may be NULL. */
enum rpmc_result check_blobs(const struct rpmc_crypto *back_end, const struct blob *data,
                             const struct blob *signature);
enum rpmc_result check_image(void);
/* What verifying a good image with that security counter leaves. */
struct rpmc_image_info verified(uint32_t counter);

#endif
