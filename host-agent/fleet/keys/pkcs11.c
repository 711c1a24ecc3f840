#include "pkcs11.h"

#include "common/base/failure.h"
#include "common/io/file.h"

#include <p11-kit/p11-kit.h>
#include <p11-kit/uri.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define MAX_SLOTS 256
#define MAX_PIN 1024

struct pkcs11 {
    P11KitUri *uri;
    CK_FUNCTION_LIST **registered; /* or else `named` */
    CK_FUNCTION_LIST *named;
    CK_FUNCTION_LIST *module; /* the one with our token */
    CK_SLOT_ID slot;
    CK_FLAGS flags;
    size_t matches;
    CK_SESSION_HANDLE session;
    CK_OBJECT_HANDLE key;
    pthread_mutex_t turn;
};

static void search_slots(struct pkcs11 *token, CK_FUNCTION_LIST *module)
{
    const CK_FLAGS usable = CKF_TOKEN_INITIALIZED | CKF_LOGIN_REQUIRED;
    CK_SLOT_ID wanted = p11_kit_uri_get_slot_id(token->uri);
    CK_SLOT_ID slots[MAX_SLOTS];
    CK_ULONG count = MAX_SLOTS;
    CK_INFO info;
    if (module->C_GetInfo(&info) != CKR_OK || !p11_kit_uri_match_module_info(token->uri, &info) ||
        module->C_GetSlotList(CK_TRUE, slots, &count) != CKR_OK)
        return;
    for (CK_ULONG i = 0; i < count; i++) {
        CK_SLOT_INFO slot;
        CK_TOKEN_INFO found;
        if ((wanted != (CK_SLOT_ID)-1 && wanted != slots[i]) ||
            module->C_GetSlotInfo(slots[i], &slot) != CKR_OK ||
            !p11_kit_uri_match_slot_info(token->uri, &slot) ||
            module->C_GetTokenInfo(slots[i], &found) != CKR_OK ||
            (found.flags & usable) != usable || !p11_kit_uri_match_token_info(token->uri, &found))
            continue;
        token->module = module;
        token->slot = slots[i];
        token->flags = found.flags;
        token->matches++;
    }
}

static enum rpmc_result load_named(struct pkcs11 *token, const char *path)
{
    CK_FUNCTION_LIST *module = p11_kit_module_load(path, 0);
    if (module && p11_kit_module_initialize(module) == CKR_OK) {
        token->named = module;
        search_slots(token, module);
        return RPMC_OK;
    }
    if (module)
        p11_kit_module_release(module);
    return fail(RPMC_E_BAD_KEY,
                "cannot start the PKCS#11 module %s; check module-path, and the "
                "module's own configuration",
                path);
}

static void load_registered(struct pkcs11 *token)
{
    const char *wanted = p11_kit_uri_get_module_name(token->uri);
    token->registered = p11_kit_modules_load_and_initialize(0);
    for (CK_FUNCTION_LIST **module = token->registered; module && *module; module++) {
        char *name = p11_kit_module_get_name(*module);
        if (!wanted || (name && strcmp(name, wanted) == 0))
            search_slots(token, *module);
        free(name);
    }
}

/* The PIN is tried on one token only, since a wrong one counts towards locking it. */
static enum rpmc_result find_token(struct pkcs11 *token)
{
    const char *path = p11_kit_uri_get_module_path(token->uri);
    p11_kit_be_quiet();
    if (path)
        TRY(load_named(token, path));
    else
        load_registered(token);
    if (token->matches != 1)
        return fail(RPMC_E_BAD_KEY, "%s",
                    token->matches
                        ? "the PKCS#11 URI matches several tokens; add token=LABEL or serial=..."
                        : "no token matches the PKCS#11 URI; check token=, and add "
                          "?module-path=FILE if p11-kit does not know the module");
    CK_RV status =
        token->module->C_OpenSession(token->slot, CKF_SERIAL_SESSION, NULL, NULL, &token->session);
    if (status != CKR_OK)
        return fail(RPMC_E_CRYPTO, "the token opens no session: %s; check the HSM",
                    p11_kit_strerror(status));
    return RPMC_OK;
}

/* Each wrong PIN counts towards locking the token, so a doubtful one is not tried. */
static enum rpmc_result read_pin_file(const char *path, struct blob *pin)
{
    TRY(file_read_text(path, MAX_PIN, pin));
    char *text = (char *)pin->bytes;
    size_t start = strspn(text, "\n");
    size_t length = strcspn(text + start, "\n");
    if (length == 0 || *text_trim(text + start + length))
        return fail(RPMC_E_BAD_KEY, "%s has %s; put the PIN alone in it", input_name(path),
                    length ? "more than one line" : "no PIN");
    memmove(text, text + start, length);
    explicit_bzero(text + length, pin->size - length);
    pin->size = length;
    if (strlen(text_trim(text)) != length)
        return fail(RPMC_E_BAD_KEY,
                    "the PIN in %s has white space at one end; remove it or, if it is part of the "
                    "PIN, use " PIN_VARIABLE,
                    input_name(path));
    return RPMC_OK;
}

static enum rpmc_result read_pin(const struct pkcs11 *token, const char *pin_file, struct blob *pin)
{
    const char *source = p11_kit_uri_get_pin_source(token->uri);
    if (!pin_file && source)
        pin_file = strncmp(source, "file:", 5) == 0 ? source + 5 : source;
    if (pin_file)
        return read_pin_file(pin_file, pin);
    char *text = getenv(PIN_VARIABLE);
    if (!text && isatty(STDIN_FILENO))
        text = getpass("PIN of the token: ");
    if (!text || !*text)
        return fail(RPMC_E_ARGUMENT, "the token needs a PIN; give --pin-file FILE, pin-source=FILE "
                                     "in the URI, or " PIN_VARIABLE);
    *pin = blob_make(strlen(text));
    memcpy(pin->bytes, text, pin->size);
    explicit_bzero(text, pin->size); /* which also takes it out of /proc/PID/environ */
    return RPMC_OK;
}

static enum rpmc_result log_in(const struct pkcs11 *token, const char *pin_file)
{
    struct blob pin = {0};
    bool has_pad = (token->flags & CKF_PROTECTED_AUTHENTICATION_PATH) != 0;
    enum rpmc_result result = has_pad ? RPMC_OK : read_pin(token, pin_file, &pin);
    CK_RV status = result == RPMC_OK
                       ? token->module->C_Login(token->session, CKU_USER, pin.bytes, pin.size)
                       : CKR_OK;
    blob_free(&pin);
    if (status != CKR_OK && status != CKR_USER_ALREADY_LOGGED_IN)
        return fail(RPMC_E_BAD_KEY, "the token refuses the PIN: %s; check it before trying again",
                    p11_kit_strerror(status));
    return result;
}

static enum rpmc_result find_key(struct pkcs11 *token)
{
    CK_OBJECT_CLASS secret = CKO_SECRET_KEY;
    CK_ATTRIBUTE class = {CKA_CLASS, &secret, sizeof secret};
    CK_OBJECT_HANDLE keys[2] = {0};
    CK_ULONG count = 0;
    CK_ULONG found = 0;
    if (!p11_kit_uri_get_attribute(token->uri, CKA_CLASS))
        p11_kit_uri_set_attribute(token->uri, &class);
    CK_ATTRIBUTE *attributes = p11_kit_uri_get_attributes(token->uri, &count);
    if (token->module->C_FindObjectsInit(token->session, attributes, count) == CKR_OK) {
        if (token->module->C_FindObjects(token->session, keys, COUNT(keys), &found) != CKR_OK)
            found = 0;
        token->module->C_FindObjectsFinal(token->session);
    }
    token->key = keys[0];
    if (found != 1)
        return fail(RPMC_E_BAD_KEY, "the PKCS#11 URI matches %s; check object=LABEL or id=...",
                    found ? "several secret keys" : "no secret key");
    return RPMC_OK;
}

enum rpmc_result pkcs11_open(struct pkcs11 **opened, const char *uri, const char *pin_file)
{
    struct pkcs11 *token = *opened = allocate(sizeof *token);
    pthread_mutex_init(&token->turn, NULL);
    token->uri = or_die(p11_kit_uri_new());
    if (strcasestr(uri, "pin-value"))
        return fail(RPMC_E_ARGUMENT, "the PKCS#11 URI holds a PIN, and arguments are not secret; "
                                     "give --pin-file FILE, pin-source=FILE, or " PIN_VARIABLE);
    if (p11_kit_uri_parse(uri, P11_KIT_URI_FOR_ANY, token->uri) != P11_KIT_URI_OK ||
        p11_kit_uri_any_unrecognized(token->uri))
        return fail(RPMC_E_ARGUMENT,
                    "the PKCS#11 URI is malformed; write it like pkcs11:token=LABEL;object=LABEL");
    TRY(find_token(token));
    TRY(log_in(token, pin_file));
    return find_key(token);
}

void pkcs11_close(struct pkcs11 *token)
{
    if (!token)
        return;
    if (token->session)
        token->module->C_CloseSession(token->session);
    if (token->registered)
        p11_kit_modules_finalize_and_release(token->registered);
    if (token->named) {
        p11_kit_module_finalize(token->named);
        p11_kit_module_release(token->named);
    }
    p11_kit_uri_free(token->uri);
    pthread_mutex_destroy(&token->turn);
    free(token);
}

enum rpmc_result pkcs11_hmac(struct pkcs11 *token, const uint8_t *message, size_t size,
                             uint8_t mac[RPMC_KEY_SIZE])
{
    CK_MECHANISM mechanism = {CKM_SHA256_HMAC, NULL, 0};
    CK_ULONG length = RPMC_KEY_SIZE;
    pthread_mutex_lock(&token->turn);
    CK_RV status = token->module->C_SignInit(token->session, &mechanism, token->key);
    if (status == CKR_OK)
        status = token->module->C_Sign(token->session, (CK_BYTE *)message, size, mac, &length);
    pthread_mutex_unlock(&token->turn);
    if (status != CKR_OK || length != RPMC_KEY_SIZE)
        return fail(RPMC_E_CRYPTO,
                    "the token makes no HMAC-SHA-256: %s; it needs a generic secret that may sign",
                    p11_kit_strerror(status));
    return RPMC_OK;
}
