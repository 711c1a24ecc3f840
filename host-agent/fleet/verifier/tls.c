#include "tls.h"

#include "common/io/file.h"

#include <gnutls/gnutls.h>
#include <openssl/x509.h>
#include <stdlib.h>

#define CLOCK_LEEWAY_SECONDS 60

struct identity {
    _Atomic size_t users;
    struct blob certificate;
    struct blob key;
    gnutls_certificate_credentials_t credentials;
};

static struct result read_identity(struct identity *identity, const struct tls *tls)
{
    TRY(file_read_text(tls->certificate_path, SMALL_FILE_LIMIT, &identity->certificate));
    TRY(file_read_text(tls->key_path, SMALL_FILE_LIMIT, &identity->key));
    const gnutls_datum_t chain = {identity->certificate.bytes,
                                  (unsigned)identity->certificate.size};
    const gnutls_datum_t key = {identity->key.bytes, (unsigned)identity->key.size};
    int status = gnutls_certificate_allocate_credentials(&identity->credentials);
    if (status >= 0)
        status = gnutls_certificate_set_x509_key_mem(identity->credentials, &chain, &key,
                                                     GNUTLS_X509_FMT_PEM);
    if (status < 0)
        return fail(RPMC_E_IO, "check that --tls-cert and --tls-key are a pair, in PEM: %s",
                    gnutls_strerror(status));
    return SUCCESS;
}

/* Returns whether `when` is at most that many seconds from now. */
static bool is_reached_within(const ASN1_TIME *when, int limit)
{
    int days = 0;
    int seconds = 0;
    return ASN1_TIME_diff(&days, &seconds, NULL, when) && days <= 0 && seconds <= limit;
}

/* GnuTLS gives the dates as time_t, which on a 32-bit system may be narrower there than here. */
static bool is_in_date(const struct identity *identity)
{
    gnutls_datum_t der;
    if (gnutls_certificate_get_crt_raw(identity->credentials, 0, 0, &der) < 0)
        return false;
    const unsigned char *bytes = der.data;
    X509 *leaf = d2i_X509(NULL, &bytes, (long)der.size);
    bool is_valid = leaf && is_reached_within(X509_get0_notBefore(leaf), CLOCK_LEEWAY_SECONDS) &&
                    X509_cmp_current_time(X509_get0_notAfter(leaf)) > 0;
    X509_free(leaf);
    return is_valid;
}

/* An out-of-date certificate is refused on a reload, but taken at the start, when there is no
 * other. */
struct result tls_load(struct tls *tls)
{
    struct identity *other = allocate(sizeof *other);
    other->users = 1;
    struct result result = read_identity(other, tls);
    if (result.code == RPMC_OK && tls->current && !is_in_date(other))
        result =
            fail(RPMC_E_IO, "%s has expired, or is not yet valid; renew it", tls->certificate_path);
    if (result.code == RPMC_OK) {
        pthread_mutex_lock(&tls->mutex);
        struct identity *before = tls->current;
        tls->current = other;
        other = before;
        pthread_mutex_unlock(&tls->mutex);
    }
    tls_release(other);
    return result;
}

void tls_close(struct tls *tls)
{
    tls_release(tls->current);
    tls->current = NULL;
}

struct identity *tls_adopt(struct tls *tls, void *session)
{
    pthread_mutex_lock(&tls->mutex);
    struct identity *identity = tls->current;
    identity->users++;
    pthread_mutex_unlock(&tls->mutex);
    gnutls_credentials_set(session, GNUTLS_CRD_CERTIFICATE, identity->credentials);
    return identity;
}

void tls_release(struct identity *identity)
{
    if (!identity || --identity->users > 0)
        return;
    if (identity->credentials)
        gnutls_certificate_free_credentials(identity->credentials);
    blob_free(&identity->certificate);
    blob_free(&identity->key);
    free(identity);
}

const char *tls_certificate(const struct tls *tls)
{
    return (const char *)tls->current->certificate.bytes;
}

const char *tls_key(const struct tls *tls)
{
    return (const char *)tls->current->key.bytes;
}
