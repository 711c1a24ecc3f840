#include "jwt.h"

#include "common/base/failure.h"
#include "common/formats/signing_key.h"

#include <openssl/ecdsa.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>

#define HEADER "{\"alg\":\"ES256\",\"typ\":\"JWT\"}"
#define WANTED "an ECDSA P-256 key, as ES256 needs"
#define COORDINATE 32

enum rpmc_result jwt_signer_read(const char *path, struct rpmc_signer **signer)
{
    TRY(signer_read(path, WANTED, signer));
    if ((*signer)->public_key.type != RPMC_ECDSA_P256)
        return fail(RPMC_E_BAD_KEY, "%s is another kind of key; give " WANTED, input_name(path));
    return RPMC_OK;
}

/* Returns `text`, a dot and the base64url of `bytes`, and frees `text`, which may be NULL. */
static char *add_part(char *text, const void *bytes, size_t size)
{
    size_t room = sodium_base64_encoded_len(size, sodium_base64_VARIANT_URLSAFE_NO_PADDING);
    char *part = sodium_bin2base64(allocate(room), room, bytes, size,
                                   sodium_base64_VARIANT_URLSAFE_NO_PADDING);
    char *longer = format_text("%s%s%s", text ? text : "", text ? "." : "", part);
    free(part);
    free(text);
    return longer;
}

/* JWS wants r and s side by side, where the signer gives DER. */
static enum rpmc_result sign_text(const struct rpmc_signer *signer, const char *text,
                                  uint8_t raw[2 * COORDINATE])
{
    uint8_t digest[crypto_hash_sha256_BYTES];
    uint8_t der[RPMC_MAX_SIGNATURE];
    const uint8_t *at = der;
    size_t size = 0;
    crypto_hash_sha256(digest, (const uint8_t *)text, strlen(text));
    TRY(signer->sign(signer->context, digest, sizeof digest, der, &size));
    ECDSA_SIG *pair = d2i_ECDSA_SIG(NULL, &at, (long)size);
    bool done = pair && BN_bn2binpad(ECDSA_SIG_get0_r(pair), raw, COORDINATE) == COORDINATE &&
                BN_bn2binpad(ECDSA_SIG_get0_s(pair), raw + COORDINATE, COORDINATE) == COORDINATE;
    ECDSA_SIG_free(pair);
    return done ? RPMC_OK : RPMC_E_CRYPTO;
}

enum rpmc_result jwt_sign(const struct rpmc_signer *signer, const json_t *claims, char **token)
{
    uint8_t signature[2 * COORDINATE];
    struct blob payload = dump_object(claims, false);
    *token = add_part(add_part(NULL, HEADER, strlen(HEADER)), payload.bytes, payload.size - 1);
    blob_free(&payload);
    TRY(sign_text(signer, *token, signature));
    *token = add_part(*token, signature, sizeof signature);
    return RPMC_OK;
}
