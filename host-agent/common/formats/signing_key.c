#include "signing_key.h"

#include "common/io/file.h"
#include "der.h"

#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/provider.h>
#include <openssl/store.h>
#include <openssl/ui.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#define PKCS11 "pkcs11"

/* OpenSSL may want the password several times, and the user is asked once. */
struct opening {
    const char *prompt; /* NULL if nobody may be asked */
    UI_METHOD *method;
    bool was_wanted;
    bool has_password;
    char password[PEM_BUFSIZE];
    unsigned key_count;
    EVP_PKEY *key; /* the first */
};

static int give_password(char *buffer, int room, int writing, void *context)
{
    struct opening *opening = context;
    (void)writing;
    if (!opening->was_wanted && opening->prompt)
        opening->has_password = EVP_read_pw_string(opening->password, sizeof opening->password - 1,
                                                   opening->prompt, 0) == 0;
    opening->was_wanted = true;
    size_t length = strlen(opening->password);
    if (!opening->has_password || length > (size_t)room)
        return -1;
    memcpy(buffer, opening->password, length);
    return (int)length;
}

/* Closes the store, which may be NULL. */
static void take_keys(struct opening *opening, OSSL_STORE_CTX *store)
{
    if (!store)
        return;
    OSSL_STORE_expect(store, OSSL_STORE_INFO_PKEY);
    for (OSSL_STORE_INFO *item; !OSSL_STORE_eof(store) && (item = OSSL_STORE_load(store));) {
        if (OSSL_STORE_INFO_get_type(item) == OSSL_STORE_INFO_PKEY && opening->key_count++ == 0)
            opening->key = OSSL_STORE_INFO_get1_PKEY(item);
        OSSL_STORE_INFO_free(item);
    }
    OSSL_STORE_close(store);
}

static struct result decode(struct opening *opening, struct blob *file, const char *name)
{
    bool is_der = der_size(file) > 0;
    if (!is_der && text_decode(file, name).code != RPMC_OK)
        return SUCCESS;
    BIO *bytes = or_die(BIO_new_mem_buf(file->bytes, (int)file->size));
    if (is_der)
        take_keys(opening, OSSL_STORE_attach(bytes, "file", NULL, NULL, opening->method, opening,
                                             NULL, NULL, NULL));
    else
        opening->key = PEM_read_bio_PrivateKey(bytes, NULL, give_password, opening);
    BIO_free(bytes);
    if (opening->key || !opening->was_wanted)
        return SUCCESS;
    if (opening->prompt)
        return fail(RPMC_E_BAD_KEY, "that password does not open the key in %s; try again", name);
    return fail(RPMC_E_BAD_KEY,
                "the key in %s is encrypted, and nobody can be asked for its password; pipe it "
                "from `openssl pkey`, and give - for it",
                name);
}

static struct result open_file(struct opening *opening, const char *path)
{
    struct blob file = {0};
    struct result result = file_read(path, SMALL_FILE_LIMIT, &file);
    result = result.code == RPMC_OK ? decode(opening, &file, input_name(path))
                                    : fail(RPMC_E_BAD_KEY, "%s", result.message.text);
    blob_free(&file);
    return result;
}

/* The provider may have any name in openssl.cnf. If there is none there, the usual one is tried. */
static bool has_token_provider(void)
{
    OSSL_STORE_LOADER *loader = OSSL_STORE_LOADER_fetch(NULL, PKCS11, NULL);
    bool is_configured = loader != NULL;
    OSSL_STORE_LOADER_free(loader);
    return is_configured || OSSL_PROVIDER_try_load(NULL, PKCS11, 1);
}

static struct result open_token(struct opening *opening, const char *uri)
{
    if (strcasestr(uri, "pin-value"))
        return fail(RPMC_E_ARGUMENT, "a PIN in the URI would show in the list of processes; give "
                                     "pin-source=file:PATH instead");
    if (!has_token_provider())
        return fail(RPMC_E_BAD_KEY,
                    "a pkcs11: key needs an OpenSSL provider for PKCS#11, and none is installed; "
                    "install pkcs11-provider, or activate one in openssl.cnf");
    if (!opening->prompt)
        UI_set_default_method(UI_null()); /* a provider may prompt by itself, also when signing */
    OSSL_STORE_CTX *store = OSSL_STORE_open(uri, opening->method, opening, NULL, NULL);
    /* OpenSSL must let go of the token's module before that module's own exit handlers run. */
    atexit(OPENSSL_cleanup);
    if (!store)
        return fail(RPMC_E_BAD_KEY,
                    "the provider cannot open %s; check the URI and its pin-source, and that "
                    "openssl.cnf or PKCS11_PROVIDER_MODULE names the token's module",
                    uri);
    take_keys(opening, store);
    if (opening->key_count > 1)
        return fail(RPMC_E_BAD_KEY, "%s matches %u private keys; name one with object= or id=", uri,
                    opening->key_count);
    if (opening->key)
        return SUCCESS;
    if (opening->was_wanted && !opening->has_password)
        return fail(RPMC_E_BAD_KEY, "the token needs a PIN; add ?pin-source=file:PATH to the URI");
    return fail(RPMC_E_BAD_KEY,
                "there is no private key at %s, or the PIN is wrong; check both before trying "
                "again, since wrong PINs lock a token",
                uri);
}

static struct result read_key(const char *name, const char *wanted, bool may_ask,
                              struct rpmc_signer **signer)
{
    bool is_token = strncasecmp(name, PKCS11 ":", strlen(PKCS11 ":")) == 0;
    struct opening *opening = secret_allocate(sizeof *opening);
    if (may_ask)
        opening->prompt = is_token ? "PIN of the token: " : "Password of the signing key: ";
    opening->method = or_die(UI_UTIL_wrap_read_pem_callback(give_password, 0));
    struct result result = is_token ? open_token(opening, name) : open_file(opening, name);
    if (result.code != RPMC_OK)
        EVP_PKEY_free(opening->key);
    else if (rpmc_openssl_signer_adopt(signer, opening->key) != RPMC_OK)
        result =
            fail(RPMC_E_BAD_KEY, "%s is not a usable private key; give %s, %s", input_name(name),
                 wanted, is_token ? "with its public key on the token too" : "in PEM or DER");
    ERR_clear_error();
    UI_destroy_method(opening->method);
    secret_free(opening);
    return result;
}

struct result signer_read(const char *name, const char *wanted, struct rpmc_signer **signer)
{
    return read_key(name, wanted, false, signer);
}

struct result signer_read_asking(const char *name, const char *wanted, struct rpmc_signer **signer)
{
    return read_key(name, wanted, isatty(STDIN_FILENO), signer);
}
