#include "tls.h"

#include "common/cli/log.h"
#include "common/io/file.h"

#include <gnutls/gnutls.h>
#include <openssl/x509.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <time.h>

#define CLOCK_LEEWAY_SECONDS 60

struct identity {
    _Atomic size_t users;
    struct blob certificate;
    struct blob key;
    gnutls_certificate_credentials_t credentials;
    int64_t valid_from; /* both in seconds since 1970 */
    int64_t expires_at;
    _Atomic bool has_warned;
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

static bool read_date(const ASN1_TIME *date, int64_t *since_1970)
{
    int days = 0;
    int seconds = 0;
    ASN1_TIME *epoch = or_die(ASN1_TIME_new());
    bool is_read = ASN1_TIME_set_string(epoch, "19700101000000Z") &&
                   ASN1_TIME_diff(&days, &seconds, epoch, date);
    ASN1_TIME_free(epoch);
    *since_1970 = INT64_C(86400) * days + seconds;
    return is_read;
}

/* GnuTLS gives the dates as time_t, which on a 32-bit system may be narrower there than here. */
static struct result read_dates(struct identity *identity, const struct tls *tls)
{
    gnutls_datum_t der = {0};
    X509 *leaf = NULL;
    if (gnutls_certificate_get_crt_raw(identity->credentials, 0, 0, &der) >= 0) {
        const unsigned char *bytes = der.data;
        leaf = d2i_X509(NULL, &bytes, (long)der.size);
    }
    bool is_read = leaf && read_date(X509_get0_notBefore(leaf), &identity->valid_from) &&
                   read_date(X509_get0_notAfter(leaf), &identity->expires_at);
    X509_free(leaf);
    if (!is_read)
        return fail(RPMC_E_IO, "the dates in %s cannot be read; make the certificate again",
                    tls->certificate_path);
    return SUCCESS;
}

static struct result check_dates(const struct identity *identity, const struct tls *tls)
{
    int64_t now = time(NULL);
    if (identity->expires_at <= now)
        return fail(RPMC_E_IO,
                    "the certificate %s has expired, so devices will refuse it; renew it, and "
                    "reload",
                    tls->certificate_path);
    if (identity->valid_from > now + CLOCK_LEEWAY_SECONDS)
        return fail(RPMC_E_IO,
                    "the certificate %s is not yet valid, so devices will refuse it; check its "
                    "dates, and this machine's clock",
                    tls->certificate_path);
    return SUCCESS;
}

/* Warns once for each certificate. `report` may be NULL. */
static void warn_if_out_of_date(struct identity *identity, const struct tls *tls, json_t *report)
{
    struct result dates = identity->has_warned ? SUCCESS : check_dates(identity, tls);
    if (dates.code == RPMC_OK || atomic_exchange(&identity->has_warned, true))
        return;
    log_note(message_of("warning: %s", dates.message.text).text);
    if (report)
        put_warning(report, "%s", dates.message.text);
}

/* An out-of-date certificate is refused on a reload, but taken at the start, when there is no
 * other. */
struct result tls_load(struct tls *tls)
{
    struct identity *other = allocate(sizeof *other);
    other->users = 1;
    struct result result = read_identity(other, tls);
    THEN(result, read_dates(other, tls));
    if (tls->current)
        THEN(result, check_dates(other, tls));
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

void tls_warn(struct tls *tls, json_t *report)
{
    warn_if_out_of_date(tls->current, tls, report);
}

int64_t tls_expires_at(struct tls *tls)
{
    pthread_mutex_lock(&tls->mutex);
    int64_t expires_at = tls->current->expires_at;
    pthread_mutex_unlock(&tls->mutex);
    return expires_at;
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
    warn_if_out_of_date(identity, tls, NULL);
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
