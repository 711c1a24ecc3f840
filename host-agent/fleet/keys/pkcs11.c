#include "pkcs11.h"

#include "common/cli/log.h"
#include "session.h"

#include <pthread.h>
#include <string.h>
#include <strings.h>

/* It does not start with a zero byte, so its HMAC is never a root key. */
#define IDENTITY_LABEL "rpmc token key identity v1"

#define MAX_NAME 256

struct pkcs11 {
    struct session session;
    enum pkcs11_kind kind;
    uint32_t wait_seconds;
    const struct cutoff *cutoff;
    CK_OBJECT_HANDLE object;
    uint8_t identity[POINT_SIZE]; /* an HMAC that only this key gives, or its public point */
    bool is_away;
    int64_t wait_until;
    struct pkcs11 *next;
};

/* Keys may share a PKCS#11 module, so one lock covers them all. */
static pthread_mutex_t turn = PTHREAD_MUTEX_INITIALIZER;
static struct pkcs11 *all_keys;

bool is_pkcs11_uri(const char *name)
{
    return strncasecmp(name, "pkcs11:", 7) == 0;
}

static struct result find_object(const struct session *session, CK_ATTRIBUTE *attributes,
                                 CK_ULONG count, const char *what, CK_OBJECT_HANDLE *object)
{
    CK_OBJECT_HANDLE objects[2] = {0};
    CK_ULONG found = 0;
    CK_RV status = session->module->C_FindObjectsInit(session->handle, attributes, count);
    if (status == CKR_OK) {
        status = session->module->C_FindObjects(session->handle, objects, COUNT(objects), &found);
        session->module->C_FindObjectsFinal(session->handle);
    }
    *object = objects[0];
    if (status != CKR_OK)
        return fail(RPMC_E_CRYPTO, "the token cannot be searched: %s; check the HSM",
                    p11_kit_strerror(status));
    if (found != 1)
        return fail(RPMC_E_BAD_KEY, "the PKCS#11 URI matches %s %s%s; check object=LABEL or id=...",
                    found ? "several" : "no", what, found ? "s" : "");
    return SUCCESS;
}

static CK_RV sign(const struct pkcs11 *key, const uint8_t *message, size_t size, uint8_t *signature)
{
    const struct session *session = &key->session;
    CK_MECHANISM mechanism = {key->kind == PKCS11_HMAC ? CKM_SHA256_HMAC : CKM_ECDSA, NULL, 0};
    const CK_ULONG wanted = key->kind == PKCS11_HMAC ? RPMC_KEY_SIZE : SIGNATURE_SIZE;
    CK_ULONG length = wanted;
    CK_RV status = session->module->C_SignInit(session->handle, &mechanism, key->object);
    if (status == CKR_OK)
        status =
            session->module->C_Sign(session->handle, (CK_BYTE *)message, size, signature, &length);
    return status == CKR_OK && length != wanted ? CKR_KEY_SIZE_RANGE : status;
}

static bool read_attribute(const struct session *session, CK_OBJECT_HANDLE object,
                           CK_ATTRIBUTE *attribute)
{
    return session->module->C_GetAttributeValue(session->handle, object, attribute, 1) == CKR_OK &&
           attribute->ulValueLen > 0;
}

/* Reads the point from the public key object that has the private key's ID, or else its label. */
static struct result read_point(const struct pkcs11 *key, uint8_t point[POINT_SIZE])
{
    const struct session *session = &key->session;
    CK_OBJECT_CLASS public_key = CKO_PUBLIC_KEY;
    uint8_t name[MAX_NAME];
    uint8_t value[MAX_NAME];
    CK_ATTRIBUTE twin[] = {{CKA_ID, name, sizeof name},
                           {CKA_CLASS, &public_key, sizeof public_key}};
    CK_ATTRIBUTE wanted = {CKA_EC_POINT, value, sizeof value};
    CK_OBJECT_HANDLE object = 0;
    if (!read_attribute(session, key->object, twin)) {
        twin[0] = (CK_ATTRIBUTE){CKA_LABEL, name, sizeof name};
        if (!read_attribute(session, key->object, twin))
            twin[0].ulValueLen = 0;
    }
    TRY(find_object(session, twin, COUNT(twin), "public key", &object));
    /* The standard wraps it in an OCTET STRING, and some tokens do not. */
    if (!read_attribute(session, object, &wanted) ||
        (wanted.ulValueLen != POINT_SIZE && wanted.ulValueLen != POINT_SIZE + 2))
        return fail(RPMC_E_BAD_KEY, "the token's key is not a P-256 key; give one, as ES256 needs");
    memcpy(point, value + wanted.ulValueLen - POINT_SIZE, POINT_SIZE);
    return SUCCESS;
}

static struct result attach(struct pkcs11 *key, uint8_t identity[POINT_SIZE])
{
    CK_ULONG count = 0;
    CK_ATTRIBUTE *attributes = p11_kit_uri_get_attributes(key->session.uri, &count);
    TRY(session_open(&key->session));
    TRY(find_object(&key->session, attributes, count,
                    key->kind == PKCS11_HMAC ? "secret key" : "private key", &key->object));
    if (key->kind == PKCS11_P256)
        return read_point(key, identity);
    CK_RV status = sign(key, (const uint8_t *)IDENTITY_LABEL, strlen(IDENTITY_LABEL), identity);
    if (status != CKR_OK)
        return fail(RPMC_E_CRYPTO,
                    "the token makes no HMAC-SHA-256: %s; it needs CKM_SHA256_HMAC, and a generic "
                    "secret or a CKK_SHA256_HMAC key that may sign",
                    p11_kit_strerror(status));
    return SUCCESS;
}

static struct result parse_uri(struct pkcs11 *key, const char *text)
{
    P11KitUri *uri = key->session.uri;
    CK_OBJECT_CLASS class = key->kind == PKCS11_HMAC ? CKO_SECRET_KEY : CKO_PRIVATE_KEY;
    if (strcasestr(text, "pin-value"))
        return fail(RPMC_E_ARGUMENT, "the PKCS#11 URI holds a PIN, and arguments are not secret; "
                                     "give --pin-file FILE, pin-source=FILE, or " PIN_VARIABLE);
    if (p11_kit_uri_parse(text, P11_KIT_URI_FOR_ANY, uri) != P11_KIT_URI_OK ||
        p11_kit_uri_any_unrecognized(uri))
        return fail(RPMC_E_ARGUMENT,
                    "the PKCS#11 URI is malformed; write it like pkcs11:token=LABEL;object=LABEL");
    if (!p11_kit_uri_get_attribute(uri, CKA_CLASS))
        p11_kit_uri_set_attribute(uri, &(CK_ATTRIBUTE){CKA_CLASS, &class, sizeof class});
    return SUCCESS;
}

struct result pkcs11_open(struct pkcs11 **opened, const char *uri, enum pkcs11_kind kind,
                          const struct pkcs11_options *options)
{
    struct pkcs11 *key = *opened = secret_allocate(sizeof *key);
    key->kind = kind;
    key->wait_seconds = options->wait_seconds;
    key->cutoff = options->cutoff;
    key->session.uri = or_die(p11_kit_uri_new());
    key->session.pin_file = options->pin_file;
    key->session.may_come_later = options->may_come_later;
    pthread_mutex_lock(&turn);
    key->next = all_keys;
    all_keys = key;
    struct result result = parse_uri(key, uri);
    THEN(result, attach(key, key->identity));
    pthread_mutex_unlock(&turn);
    return result;
}

void pkcs11_close(struct pkcs11 *key)
{
    struct pkcs11 **link = &all_keys;
    if (!key)
        return;
    pthread_mutex_lock(&turn);
    while (*link != key)
        link = &(*link)->next;
    *link = key->next;
    session_close(&key->session);
    if (!all_keys)
        pin_forget_all();
    pthread_mutex_unlock(&turn);
    p11_kit_uri_free(key->session.uri);
    secret_free(key);
}

const uint8_t *pkcs11_point(const struct pkcs11 *key)
{
    return key->identity;
}

static bool may_share_module(const struct pkcs11 *a, const struct pkcs11 *b)
{
    const char *one = p11_kit_uri_get_module_path(a->session.uri);
    const char *other = p11_kit_uri_get_module_path(b->session.uri);
    return !one || !other || strcmp(one, other) == 0;
}

/* Many modules find a returned token only after a restart, which needs all their sessions closed.
 * The key is then checked, because a different one under the same name would scrap every board. */
static struct result attach_again(struct pkcs11 *key)
{
    uint8_t identity[POINT_SIZE] = {0};
    for (struct pkcs11 *other = all_keys; key->is_away && other; other = other->next)
        if (may_share_module(key, other))
            session_close(&other->session);
    struct result result = attach(key, identity);
    if (result.code == RPMC_OK && !rpmc_equal(identity, key->identity, sizeof identity))
        result = fail(RPMC_E_BAD_KEY, "it now holds another key under that name; put it back");
    if (result.code != RPMC_OK)
        session_close(&key->session);
    return result;
}

static struct result try_once(struct pkcs11 *key, const uint8_t *message, size_t size,
                              uint8_t *signature)
{
    if (key->is_away || !key->session.handle)
        TRY(attach_again(key));
    CK_RV status = sign(key, message, size, signature);
    return status == CKR_OK ? SUCCESS
                            : fail(RPMC_E_CRYPTO, "%s; check it", p11_kit_strerror(status));
}

static void keep_track(struct pkcs11 *key, struct result result)
{
    if (result.code == RPMC_OK && key->is_away)
        log_note("the HSM is back");
    if (result.code != RPMC_OK && !key->is_away) {
        log_note("waiting for the HSM");
        key->wait_until = deadline_in(INT64_C(1000) * key->wait_seconds);
    }
    key->is_away = result.code != RPMC_OK;
}

struct result pkcs11_sign(struct pkcs11 *key, const uint8_t *message, size_t size,
                          uint8_t *signature)
{
    struct result result;
    int64_t wait_until = 0;
    do {
        pthread_mutex_lock(&turn);
        result = try_once(key, message, size, signature);
        keep_track(key, result);
        wait_until = deadline_capped(key->wait_until, key->cutoff);
        pthread_mutex_unlock(&turn);
    } while (result.code != RPMC_OK && deadline_pause(wait_until));
    if (result.code != RPMC_OK)
        return fail(RPMC_E_CRYPTO, "the HSM has stopped working: %s", result.message.text);
    return SUCCESS;
}
