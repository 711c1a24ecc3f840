#include "master.h"

#include "common/formats/key_file.h"
#include "pkcs11.h"

#include <rpmc/sodium.h>

#include <string.h>
#include <strings.h>

/* A root key's message starts with a zero byte, so none of these can be taken for one. */
#define FINGERPRINT_LABEL "rpmc master key fingerprint v1"
#define TICKET_LABEL "rpmc ticket key v1"
#define DECOY_LABEL "rpmc decoy key v1"

static enum rpmc_result hmac(void *context, const struct rpmc_key *key, const uint8_t *message,
                             size_t size, uint8_t mac[RPMC_KEY_SIZE])
{
    const struct rpmc_crypto *software = context;
    return key->handle ? pkcs11_hmac(key->handle, message, size, mac)
                       : software->hmac(software->context, key, message, size, mac);
}

static enum rpmc_result derive(const struct master *master, const char *label,
                               uint8_t out[RPMC_KEY_SIZE])
{
    return hmac(master->crypto.context, &master->key, (const uint8_t *)label, strlen(label), out);
}

/* The second reader would find it empty, and blame the file. */
static enum rpmc_result refuse_shared_input(const struct args *args)
{
    static const char *const inputs[] = {"master-key", "pin-file", "batch",
                                         "sign",       "tls-cert", "tls-key"};
    size_t readers = args->operand && is_standard_stream(args->operand);
    for (size_t i = 0; i < COUNT(inputs); i++)
        readers += arg(args, inputs[i]) && is_standard_stream(arg(args, inputs[i]));
    if (readers > 1)
        return fail(RPMC_E_ARGUMENT, "standard input is named twice; give a file for one of them");
    return RPMC_OK;
}

static enum rpmc_result load(struct master *master, const struct args *args, bool for_writing)
{
    const char *source = NULL;
    TRY(arg_required(args, "master-key", &source));
    TRY(refuse_shared_input(args));
    if (strncasecmp(source, "pkcs11:", 7) == 0) {
        struct pkcs11 *token = NULL;
        enum rpmc_result result = pkcs11_open(&token, source, arg(args, "pin-file"));
        master->key.handle = token;
        return result;
    }
    TRY(args_forbid(args, "pin-file", "unless --master-key is a pkcs11: URI"));
    master->key = (struct rpmc_key){.bytes = master->bytes, .size = sizeof master->bytes};
    TRY(key_file_read(source, master->bytes));
    return for_writing ? key_check_sound(master->bytes, source, arg_flag(args, "force")) : RPMC_OK;
}

enum rpmc_result master_open(struct master **opened, const struct args *args, bool for_writing)
{
    struct master *master = *opened = secret_allocate(sizeof *master);
    uint8_t fingerprint[RPMC_KEY_SIZE];
    master->crypto = *rpmc_sodium();
    master->crypto.context = (void *)rpmc_sodium();
    master->crypto.hmac = hmac;
    TRY(load(master, args, for_writing));
    TRY(derive(master, FINGERPRINT_LABEL, fingerprint));
    memcpy(master->fingerprint, fingerprint, sizeof master->fingerprint);
    TRY(derive(master, TICKET_LABEL, master->ticket_key));
    return derive(master, DECOY_LABEL, master->decoy_key);
}

void master_close(struct master *master)
{
    if (master)
        pkcs11_close(master->key.handle);
    secret_free(master);
}

enum rpmc_result master_check_record(const struct master *master, const struct record *record)
{
    if (memcmp(master->fingerprint, record->fingerprint, FINGERPRINT_SIZE) == 0)
        return RPMC_OK;
    return fail(RPMC_E_WRONG_KEY,
                "unit '%s' has the master key with fingerprint %s, and this one's is %s; use that "
                "master key",
                record->serial, hex_of(record->fingerprint, FINGERPRINT_SIZE).text,
                hex_of(master->fingerprint, FINGERPRINT_SIZE).text);
}

enum rpmc_result master_check_alive(const struct master *master)
{
    uint8_t fingerprint[RPMC_KEY_SIZE];
    return derive(master, FINGERPRINT_LABEL, fingerprint);
}
