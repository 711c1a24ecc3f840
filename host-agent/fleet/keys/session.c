#include "session.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define MAX_SLOTS 256

struct search {
    CK_FLAGS login; /* CKF_LOGIN_REQUIRED or 0, as the token must have it */
    size_t matches;
    CK_FUNCTION_LIST *module;
    CK_SLOT_ID slot;
    CK_TOKEN_INFO token;
};

static void search_slots(P11KitUri *uri, CK_FUNCTION_LIST *module, struct search *search)
{
    CK_SLOT_ID wanted = p11_kit_uri_get_slot_id(uri);
    CK_SLOT_ID slots[MAX_SLOTS];
    CK_ULONG count = MAX_SLOTS;
    CK_INFO info;
    if (module->C_GetInfo(&info) != CKR_OK || !p11_kit_uri_match_module_info(uri, &info) ||
        module->C_GetSlotList(CK_TRUE, slots, &count) != CKR_OK)
        return;
    for (CK_ULONG i = 0; i < count; i++) {
        CK_SLOT_INFO slot;
        CK_TOKEN_INFO found;
        if ((wanted != (CK_SLOT_ID)-1 && wanted != slots[i]) ||
            module->C_GetSlotInfo(slots[i], &slot) != CKR_OK ||
            !p11_kit_uri_match_slot_info(uri, &slot) ||
            module->C_GetTokenInfo(slots[i], &found) != CKR_OK ||
            !(found.flags & CKF_TOKEN_INITIALIZED) ||
            (found.flags & CKF_LOGIN_REQUIRED) != search->login ||
            !p11_kit_uri_match_token_info(uri, &found))
            continue;
        *search = (struct search){search->login, search->matches + 1, module, slots[i], found};
    }
}

static void search_modules(const struct session *session, struct search *search)
{
    const char *wanted = p11_kit_uri_get_module_name(session->uri);
    if (session->named)
        search_slots(session->uri, session->named, search);
    for (CK_FUNCTION_LIST **module = session->registered; module && *module; module++) {
        char *name = p11_kit_module_get_name(*module);
        if (!wanted || (name && strcmp(name, wanted) == 0))
            search_slots(session->uri, *module, search);
        free(name);
    }
}

static struct result load_modules(struct session *session)
{
    const char *path = p11_kit_uri_get_module_path(session->uri);
    p11_kit_be_quiet();
    if (!path) {
        session->registered = p11_kit_modules_load_and_initialize(0);
        return SUCCESS;
    }
    CK_FUNCTION_LIST *module = p11_kit_module_load(path, 0);
    if (module && p11_kit_module_initialize(module) == CKR_OK) {
        session->named = module;
        return SUCCESS;
    }
    if (module)
        p11_kit_module_release(module);
    return fail(module && session->may_come_later ? RPMC_E_CRYPTO : RPMC_E_BAD_KEY,
                "cannot start the PKCS#11 module %s; check the HSM, module-path, and the module's "
                "own configuration",
                path);
}

/* Exactly one token must match, so that no other is sent the PIN. A token that needs no login is
 * considered only if none else matches, because the system's certificate store is such a token. */
static struct result find_token(struct session *session, struct search *search)
{
    TRY(load_modules(session));
    *search = (struct search){.login = CKF_LOGIN_REQUIRED};
    search_modules(session, search);
    if (!search->matches) {
        search->login = 0;
        search_modules(session, search);
    }
    if (search->matches > 1)
        return fail(RPMC_E_BAD_KEY,
                    "the PKCS#11 URI matches several tokens; add token=LABEL or serial=...");
    if (!search->module)
        return fail(session->may_come_later ? RPMC_E_CRYPTO : RPMC_E_BAD_KEY,
                    "no token matches the PKCS#11 URI; check the HSM and token=, and add "
                    "?module-path=FILE if p11-kit does not know the module");
    return SUCCESS;
}

/* A file is read at each login, so that a changed PIN needs no restart. */
static struct result refresh_pin(struct session *session, const struct token_name *token)
{
    const char *path = session->pin_file;
    const char *source = p11_kit_uri_get_pin_source(session->uri);
    if (!path && source)
        path = strncmp(source, "file:", 5) == 0 ? source + 5 : source;
    if (!session->pin.size)
        return pin_read(&session->pin, path, token);
    if (path) /* if the file is gone, the PIN that was read earlier stays */
        pin_read(&session->pin, path, token);
    return SUCCESS;
}

static bool is_about_pin(CK_RV status)
{
    return status >= CKR_PIN_INCORRECT && status <= CKR_PIN_LOCKED;
}

/* Whether a failed login means a wrong PIN; tokens report that in different ways. A PIN that has
 * never worked is blamed unless the token has gone. One that has worked is blamed only if the token
 * counted the try as wrong. */
static bool blames_pin(const struct search *found, CK_RV status, bool is_proven)
{
    const CK_FLAGS counted = CKF_USER_PIN_COUNT_LOW | CKF_USER_PIN_FINAL_TRY | CKF_USER_PIN_LOCKED;
    CK_TOKEN_INFO after;
    if (is_about_pin(status))
        return true;
    if (is_proven)
        return found->module->C_GetTokenInfo(found->slot, &after) == CKR_OK &&
               (after.flags & ~found->token.flags & counted);
    return status != CKR_DEVICE_REMOVED && status != CKR_TOKEN_NOT_PRESENT &&
           status != CKR_SESSION_HANDLE_INVALID && status != CKR_SESSION_CLOSED;
}

static struct result log_in(struct session *session, const struct search *found)
{
    /* Its label, maker, model and serial. */
    const struct token_name token = token_name_of(&found->token, offsetof(CK_TOKEN_INFO, flags));
    bool has_pad = (found->token.flags & CKF_PROTECTED_AUTHENTICATION_PATH) != 0;
    struct pin *pin = &session->pin;
    if (!has_pad)
        TRY(refresh_pin(session, &token));
    TRY(pin_check_usable(pin, &token));
    bool is_proven = pin_is_proven(pin, &token);
    if ((found->token.flags & CKF_USER_PIN_FINAL_TRY) && !is_proven && !isatty(STDIN_FILENO))
        return fail(RPMC_E_BAD_KEY, "one more wrong PIN would lock the token, so none was tried; "
                                    "log in once from a terminal");
    CK_RV status =
        session->module->C_Login(session->handle, CKU_USER, has_pad ? NULL : pin->bytes, pin->size);
    if (status == CKR_OK)
        pin_remember(pin, &token, true);
    if (status == CKR_OK || status == CKR_USER_ALREADY_LOGGED_IN)
        return SUCCESS;
    if (!blames_pin(found, status, is_proven))
        return fail(RPMC_E_CRYPTO, "the token fails at the login: %s; check the HSM",
                    p11_kit_strerror(status));
    pin_remember(pin, &token, false);
    return fail(RPMC_E_BAD_KEY, "the token %s: %s; check it before trying again",
                is_about_pin(status) ? "refuses the PIN" : "fails at the login, maybe for the PIN",
                p11_kit_strerror(status));
}

struct result session_open(struct session *session)
{
    struct search found;
    TRY(find_token(session, &found));
    session->module = found.module;
    CK_SESSION_HANDLE handle = 0;
    CK_RV status = found.module->C_OpenSession(found.slot, CKF_SERIAL_SESSION, NULL, NULL, &handle);
    if (status != CKR_OK)
        return fail(RPMC_E_CRYPTO, "the token opens no session: %s; check the HSM",
                    p11_kit_strerror(status));
    session->handle = handle;
    return found.login ? log_in(session, &found) : SUCCESS;
}

void session_close(struct session *session)
{
    if (session->handle)
        session->module->C_CloseSession(session->handle);
    if (session->registered)
        p11_kit_modules_finalize_and_release(session->registered);
    if (session->named) {
        p11_kit_module_finalize(session->named);
        p11_kit_module_release(session->named);
    }
    session->handle = 0;
    session->registered = NULL;
    session->named = NULL;
}
