/* A ticket is base64url of a version byte, a random nonce, and the XChaCha20-Poly1305 of its
 * fields, with the serial as associated data. It is encrypted, and of one size for all units, so
 * that it tells a stranger nothing about any. */
#include "ticket.h"

#include <endian.h>
#include <sodium.h>
#include <string.h>

#define TICKET_VERSION 1
#define BASE64 sodium_base64_VARIANT_URLSAFE_NO_PADDING

/* Numbers are big-endian, and nothing is padded. */
struct fields {
    uint64_t expires_at;
    uint32_t key_data;
    uint8_t tag[RPMC_TAG_SIZE];
    uint32_t known_values[RPMC_MAX_COUNTERS];
    char nonce[MAX_NONCE]; /* as much as is used */
};

struct sealed {
    uint8_t version;
    uint8_t nonce[crypto_aead_xchacha20poly1305_ietf_NPUBBYTES];
    uint8_t box[sizeof(struct fields) + crypto_aead_xchacha20poly1305_ietf_ABYTES];
};

_Static_assert(sodium_base64_ENCODED_LEN(sizeof(struct sealed), BASE64) <= MAX_TICKET,
               "a ticket must fit into its documents");

void ticket_seal(char text[MAX_TICKET + 1], const struct ticket *ticket, const char *serial,
                 const uint8_t key[RPMC_KEY_SIZE])
{
    struct sealed sealed = {.version = TICKET_VERSION};
    struct fields fields = {.expires_at = htobe64((uint64_t)ticket->expires_at),
                            .key_data = htobe32(ticket->key_data)};
    size_t nonce_size = strnlen(ticket->nonce, MAX_NONCE);
    unsigned long long size = 0;
    memcpy(fields.tag, ticket->tag, sizeof fields.tag);
    memcpy(fields.nonce, ticket->nonce, nonce_size);
    for (size_t i = 0; i < RPMC_MAX_COUNTERS; i++)
        fields.known_values[i] = htobe32(ticket->known_values[i]);
    randombytes_buf(sealed.nonce, sizeof sealed.nonce);
    crypto_aead_xchacha20poly1305_ietf_encrypt(
        sealed.box, &size, (const uint8_t *)&fields, offsetof(struct fields, nonce) + nonce_size,
        (const uint8_t *)serial, strlen(serial), NULL, sealed.nonce, key);
    sodium_bin2base64(text, MAX_TICKET + 1, (const uint8_t *)&sealed,
                      offsetof(struct sealed, box) + (size_t)size, BASE64);
}

struct result ticket_open(struct ticket *ticket, const char *text, const char *serial,
                          const uint8_t key[RPMC_KEY_SIZE])
{
    struct sealed sealed;
    struct fields fields = {0};
    size_t size = 0;
    if (sodium_base642bin((uint8_t *)&sealed, sizeof sealed, text, strlen(text), NULL, &size, NULL,
                          BASE64) != 0 ||
        size < sizeof sealed - MAX_NONCE || sealed.version != TICKET_VERSION ||
        crypto_aead_xchacha20poly1305_ietf_decrypt(
            (uint8_t *)&fields, NULL, NULL, sealed.box, size - offsetof(struct sealed, box),
            (const uint8_t *)serial, strlen(serial), sealed.nonce, key) != 0)
        return from_rpmc(RPMC_E_BAD_EVIDENCE);
    *ticket = (struct ticket){.expires_at = (int64_t)be64toh(fields.expires_at),
                              .key_data = be32toh(fields.key_data)};
    memcpy(ticket->tag, fields.tag, sizeof fields.tag);
    memcpy(ticket->nonce, fields.nonce, sizeof fields.nonce);
    for (size_t i = 0; i < RPMC_MAX_COUNTERS; i++)
        ticket->known_values[i] = be32toh(fields.known_values[i]);
    return SUCCESS;
}
