#include "der.h"

#include <openssl/asn1.h>
#include <openssl/err.h>
#include <openssl/x509.h>

#define SEQUENCE 0x30
#define INTEGER 0x02

/* Returns where the contents of the first SEQUENCE start, or NULL. Text may start with the same
 * byte, "0", but what keys and certificates have next is no text. */
static const uint8_t *enter(const struct blob *file, long *size)
{
    const uint8_t *at = file->bytes;
    int tag = 0;
    int class = 0;
    if (file->size < 2 || *at != SEQUENCE)
        return NULL;
    ERR_set_mark();
    int form = ASN1_get_object(&at, size, &tag, &class, (long)file->size);
    ERR_pop_to_mark();
    bool is_der = form == V_ASN1_CONSTRUCTED && *size >= 3 &&
                  (at[0] == INTEGER || (at[0] == SEQUENCE && (at[1] > 0x7f || at[2] < '\t')));
    return is_der ? at : NULL;
}

size_t der_size(const struct blob *file)
{
    long size = 0;
    const uint8_t *contents = enter(file, &size);
    return contents ? (size_t)(contents - file->bytes + size) : 0;
}

/* PKCS#1, SEC 1, PKCS#8 and PKCS#12 start with a version of one byte. No public form does. */
bool der_is_private_key(const struct blob *file)
{
    long size = 0;
    const uint8_t *contents = enter(file, &size);
    if (!contents || contents[0] == INTEGER)
        return contents && contents[1] == 1;
    const uint8_t *at = file->bytes;
    ERR_set_mark();
    X509_SIG *encrypted = d2i_X509_SIG(NULL, &at, (long)file->size);
    ERR_pop_to_mark();
    bool is_encrypted = encrypted != NULL;
    X509_SIG_free(encrypted);
    return is_encrypted;
}

bool der_is_revocation_list(const struct blob *file)
{
    const uint8_t *at = file->bytes;
    ERR_set_mark();
    X509_CRL *list = d2i_X509_CRL(NULL, &at, (long)file->size);
    ERR_pop_to_mark();
    bool is_list = list != NULL;
    X509_CRL_free(list);
    return is_list;
}
