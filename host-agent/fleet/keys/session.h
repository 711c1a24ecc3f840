/* A logged-in session on the one token that an RFC 7512 URI names. Only one thread at a time may
 * call these functions. */
#ifndef FLEET_SESSION_H
#define FLEET_SESSION_H

#include "hsm_pin.h"

#include <p11-kit/p11-kit.h>
#include <p11-kit/uri.h>

/* It holds the PIN, so it lives in secret memory. The caller sets the first three members. */
struct session {
    P11KitUri *uri;
    const char *pin_file; /* or NULL */
    bool may_come_later;  /* as in struct pkcs11_options */
    struct pin pin;
    CK_FUNCTION_LIST **registered; /* or else `named` */
    CK_FUNCTION_LIST *named;
    CK_FUNCTION_LIST *module; /* the one with our token */
    CK_SESSION_HANDLE handle; /* 0 while it is closed */
};

/* RPMC_E_CRYPTO is a failure that may pass. Close the session whatever the result; it can then be
 * opened again, and the module starts afresh once it has no other session. */
struct result session_open(struct session *session);
void session_close(struct session *session);

#endif
