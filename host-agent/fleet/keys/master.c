#include "master.h"

#include "common/formats/key_file.h"

#include <rpmc/sodium.h>

#include <string.h>

LIST_OPTION(master_key_option, "master-key", "FILE|URI",
            "a key file, - for standard input, or pkcs11:token=T;object=O", .is_input = true,
            .is_kept = true);
TEXT_OPTION(pin_file_option, "pin-file", "FILE",
            "the PIN of the PKCS#11 token; or set RPMC_PKCS11_PIN", .is_input = true,
            .is_kept = true);
FLAG_OPTION(force_option, "force", "accept a master key of 32 printable characters");

/* The message that derives a root key starts with a zero byte, so no label here derives one. */
#define FINGERPRINT_LABEL "rpmc master key fingerprint v1"
#define TICKET_LABEL "rpmc ticket key v1"
#define DECOY_LABEL "rpmc decoy key v1"

static struct result sign(const struct rpmc_key *key, const uint8_t *message, size_t size,
                          uint8_t mac[RPMC_KEY_SIZE])
{
    const struct rpmc_crypto *software = rpmc_sodium();
    return key->handle ? pkcs11_sign(key->handle, message, size, mac)
                       : from_rpmc(software->hmac(software->context, key, message, size, mac));
}

static enum rpmc_result hmac(void *failure, const struct rpmc_key *key, const uint8_t *message,
                             size_t size, uint8_t mac[RPMC_KEY_SIZE])
{
    return to_library(failure, sign(key, message, size, mac));
}

struct rpmc_crypto master_crypto(struct result *failure)
{
    struct rpmc_crypto crypto = *rpmc_sodium();
    crypto.context = failure;
    crypto.hmac = hmac;
    return crypto;
}

static struct result derive(const struct master *master, const char *label,
                            uint8_t out[RPMC_KEY_SIZE])
{
    return sign(&master->key, (const uint8_t *)label, strlen(label), out);
}

static struct result check_sources(const struct args *args)
{
    TRY(args_require(args, OPTIONS(&master_key_option.spec)));
    TRY(args_check_standard_input(args));
    for (size_t i = 0; i < args->option_count; i++)
        if (args->options[i].spec->is_input && is_pkcs11_uri(args->options[i].value))
            return SUCCESS;
    return args_forbid(args, OPTIONS(&pin_file_option.spec), "unless a key is a pkcs11: URI");
}

static struct result load(struct master *master, const char *source,
                          const struct pkcs11_options *options)
{
    if (is_pkcs11_uri(source)) {
        struct pkcs11 *token = NULL;
        struct result result = pkcs11_open(&token, source, PKCS11_HMAC, options);
        master->key.handle = token;
        return result;
    }
    master->key = (struct rpmc_key){.bytes = master->bytes, .size = sizeof master->bytes};
    return key_file_read(source, master->bytes);
}

static struct result open_master(struct master **opened, const char *source,
                                 const struct pkcs11_options *options)
{
    struct master *master = *opened = secret_allocate(sizeof *master);
    uint8_t fingerprint[RPMC_KEY_SIZE];
    TRY(load(master, source, options));
    TRY(derive(master, FINGERPRINT_LABEL, fingerprint));
    memcpy(master->fingerprint, fingerprint, sizeof master->fingerprint);
    TRY(derive(master, TICKET_LABEL, master->ticket_key));
    return derive(master, DECOY_LABEL, master->decoy_key);
}

struct result master_open(struct master **opened, const struct args *args, uint32_t wait_seconds)
{
    const struct pkcs11_options options = {.pin_file = arg_text(args, &pin_file_option),
                                           .wait_seconds = wait_seconds};
    const char *source = arg_item(args, &master_key_option, 0);
    if (arg_item(args, &master_key_option, 1))
        return fail(RPMC_E_ARGUMENT, "--master-key is given twice; this command takes one");
    TRY(check_sources(args));
    TRY(open_master(opened, source, &options));
    return is_pkcs11_uri(source)
               ? SUCCESS
               : key_check_sound((*opened)->bytes, source, arg_flag(args, &force_option));
}

void master_close(struct master *master)
{
    if (master)
        pkcs11_close(master->key.handle);
    secret_free(master);
}

struct hex master_name(const struct master *master)
{
    return hex_of(master->fingerprint, FINGERPRINT_SIZE);
}

static bool is_master_of(const struct master *master, const struct unit_record *record)
{
    return memcmp(master->fingerprint, record->fingerprint, FINGERPRINT_SIZE) == 0;
}

struct result master_check_record(const struct master *master, const struct unit_record *record)
{
    if (is_master_of(master, record))
        return SUCCESS;
    return fail(RPMC_E_WRONG_KEY,
                "unit '%s' has the master key with fingerprint %s, which was not given; add it or "
                "use it as --master-key",
                record->serial, hex_of(record->fingerprint, FINGERPRINT_SIZE).text);
}

struct result keyring_open(struct keyring *ring, const struct args *args,
                           const struct pkcs11_options *options)
{
    const char *source = NULL;
    TRY(check_sources(args));
    while ((source = arg_item(args, &master_key_option, ring->count)))
        TRY(open_master(&ring->masters[ring->count++], source, options));
    return SUCCESS;
}

void keyring_close(struct keyring *ring)
{
    while (ring->count > 0)
        master_close(ring->masters[--ring->count]);
}

const struct master *keyring_pick(const struct keyring *ring, const struct unit_record *record)
{
    const struct master *lowest = ring->masters[0];
    for (size_t i = 0; i < ring->count; i++) {
        const struct master *master = ring->masters[i];
        if (record->found && is_master_of(master, record))
            return master;
        if (memcmp(master->fingerprint, lowest->fingerprint, FINGERPRINT_SIZE) < 0)
            lowest = master;
    }
    return lowest;
}

struct result keyring_check_alive(const struct keyring *ring)
{
    uint8_t fingerprint[RPMC_KEY_SIZE];
    for (size_t i = 0; i < ring->count; i++)
        TRY(derive(ring->masters[i], FINGERPRINT_LABEL, fingerprint));
    return SUCCESS;
}
