#include "psa_der.h"

#include <string.h>

#define DER_INTEGER 0x02
#define DER_SEQUENCE 0x30
#define SIGN_BIT 0x80U
#define UNCOMPRESSED_POINT 0x04

static const uint8_t *point_after(const struct rpmc_public_key *key, const uint8_t *prefix,
                                  size_t prefix_size, size_t width)
{
    if (key->size != prefix_size + 1 + 2 * width || memcmp(key->der, prefix, prefix_size) != 0)
        return NULL;
    return key->der[prefix_size] == UNCOMPRESSED_POINT ? key->der + prefix_size : NULL;
}

const uint8_t *rpmci_ecdsa_point(const struct rpmc_public_key *key)
{
    /* RFC 5480: a SubjectPublicKeyInfo with id-ecPublicKey and the curve's name, up to the point.
     */
    static const uint8_t p256[] = {0x30, 0x59, 0x30, 0x13, 0x06, 0x07, 0x2a, 0x86, 0x48,
                                   0xce, 0x3d, 0x02, 0x01, 0x06, 0x08, 0x2a, 0x86, 0x48,
                                   0xce, 0x3d, 0x03, 0x01, 0x07, 0x03, 0x42, 0x00};
    static const uint8_t p384[] = {0x30, 0x76, 0x30, 0x10, 0x06, 0x07, 0x2a, 0x86,
                                   0x48, 0xce, 0x3d, 0x02, 0x01, 0x06, 0x05, 0x2b,
                                   0x81, 0x04, 0x00, 0x22, 0x03, 0x62, 0x00};
    return key->type == RPMC_ECDSA_P256 ? point_after(key, p256, sizeof p256, P256_SIZE)
                                        : point_after(key, p384, sizeof p384, P384_SIZE);
}

/* Reads a positive INTEGER into `width` bytes. Returns how much of `der` it took, or 0. */
static size_t take_integer(const uint8_t *der, size_t size, size_t width, uint8_t *number)
{
    if (size < 3 || der[0] != DER_INTEGER || der[1] == 0 || der[1] > size - 2)
        return 0;
    const uint8_t *digits = der + 2;
    size_t length = der[1];
    if (digits[0] & SIGN_BIT)
        return 0;
    if (digits[0] == 0) { /* allowed only to keep the next byte from being taken for a sign */
        if (length == 1 || !(digits[1] & SIGN_BIT))
            return 0;
        digits++;
        length--;
    }
    if (length > width)
        return 0;
    memset(number, 0, width - length);
    memcpy(number + width - length, digits, length);
    return 2U + der[1];
}

/* On these curves every length is below 128, and so takes one byte. */
bool rpmci_ecdsa_numbers(const uint8_t *der, size_t size, size_t width, uint8_t *raw)
{
    if (size < 2 || der[0] != DER_SEQUENCE || der[1] != size - 2)
        return false;
    size_t r_size = take_integer(der + 2, size - 2, width, raw);
    size_t s_size = take_integer(der + 2 + r_size, size - 2 - r_size, width, raw + width);
    return r_size != 0 && s_size != 0 && 2 + r_size + s_size == size;
}
