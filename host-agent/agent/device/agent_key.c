#include "agent_key.h"

#include "common/formats/key_file.h"

#include <rpmc/sodium.h>

#include <sodium.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

TEXT_OPTION(root_key_option, "root-key", "FILE",
            "32 raw bytes or 64 hex digits; - for standard input", .is_input = true);
TEXT_OPTION(key_data_option, "key-data", "HEX",
            "with --root-key: the HMAC key's key data, or random", .default_text = "0");
TEXT_OPTION(credential_option, "credential", "FILE",
            "the device's credential, from `rpmc-fleet provision`", .is_input = true);

bool agent_key_is_named(const struct args *args, const struct config *config)
{
    return arg_given(args, &root_key_option.spec) || arg_given(args, &credential_option.spec) ||
           config->credential;
}

static struct result parse_key_data(const char *text, uint32_t *key_data)
{
    const char *digits = strncasecmp(text, "0x", 2) == 0 ? text + 2 : text;
    size_t count = strspn(digits, "0123456789abcdefABCDEF");
    if (count == 0 || count > 8 || digits[count])
        return fail(RPMC_E_ARGUMENT, "--key-data is '%s'; give up to 8 hex digits, or random",
                    text);
    *key_data = (uint32_t)strtoul(digits, NULL, 16);
    return SUCCESS;
}

struct result agent_key_load(struct agent_key *key, const struct args *args,
                             const struct config *config)
{
    const char *root_key = arg_text(args, &root_key_option);
    const char *key_data = arg_text(args, &key_data_option);
    const char *credential = arg_text(args, &credential_option);
    if (!agent_key_is_named(args, config))
        return fail(RPMC_E_ARGUMENT, "this needs a key; give --credential FILE or --root-key FILE");
    key->is_credential = !root_key;
    if (!root_key) {
        TRY(args_forbid(args, OPTIONS(&key_data_option.spec),
                        "with a credential, whose key data is fixed"));
        return credential_read(credential ? credential : config->credential, &key->credential);
    }
    TRY(args_forbid(args, OPTIONS(&credential_option.spec), "together with --root-key"));
    key->has_random_key_data = strcasecmp(key_data, "random") == 0;
    if (!key->has_random_key_data)
        TRY(parse_key_data(key_data, &key->key_data));
    return key_file_read(root_key, key->root_key);
}

static struct result check_credential(const struct credential *credential,
                                      const struct flashio_chip *chip, uint32_t counter)
{
    const struct rpmc_unit *unit = &credential->unit;
    if (!credential_is_for(credential, chip))
        return fail(RPMC_E_WRONG_KEY,
                    "the credential belongs to another chip: unit '%s' has unique ID %s, and this "
                    "chip has %s; install this unit's own credential",
                    credential->serial, hex_of(unit->unique_id, unit->unique_id_size).text,
                    chip->unique_id_size ? hex_of(chip->unique_id, chip->unique_id_size).text
                                         : "none");
    if (counter >= unit->counters)
        return fail(RPMC_E_BAD_KEY,
                    "the credential has no key for counter %u; provisioning again rewrites it",
                    counter);
    return SUCCESS;
}

/* Key data 0 gives the credential's key, so random key data avoids 0 in case the session leaks. */
static uint32_t next_key_data(const struct agent_key *key)
{
    return key->has_random_key_data ? 1 + randombytes_uniform(UINT32_MAX) : key->key_data;
}

struct result agent_key_open(const struct agent_key *key, const struct flashio_chip *chip,
                             uint32_t counter, struct rpmc_session *session)
{
    struct rpmc_key secret = {.bytes = key->root_key, .size = RPMC_KEY_SIZE};
    TRY_RPMC(rpmc_check_counter(chip, counter));
    if (!key->is_credential)
        return from_rpmc(rpmc_session_open_root(session, chip, rpmc_sodium(), counter, &secret,
                                                next_key_data(key)));
    TRY(check_credential(&key->credential, chip, counter));
    secret.bytes = key->credential.hmac_keys[counter];
    return from_rpmc(rpmc_session_open(session, chip, rpmc_sodium(), counter, &secret,
                                       RPMC_CREDENTIAL_KEY_DATA));
}

struct result agent_key_as_credential(const struct agent_key *key, uint32_t counter,
                                      uint8_t hmac_key[RPMC_KEY_SIZE])
{
    const struct rpmc_key root_key = {.bytes = key->root_key, .size = RPMC_KEY_SIZE};
    if (!key->is_credential)
        return from_rpmc(
            rpmc_derive_hmac_key(rpmc_sodium(), &root_key, RPMC_CREDENTIAL_KEY_DATA, hmac_key));
    memcpy(hmac_key, key->credential.hmac_keys[counter], RPMC_KEY_SIZE);
    return SUCCESS;
}
