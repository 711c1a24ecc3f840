#include "policy.h"

#include "common/formats/der.h"
#include "common/formats/pem.h"
#include "common/io/file.h"

#include <openssl/err.h>
#include <openssl/pem.h>
#include <string.h>

static struct result refuse_private(const char *path)
{
    return fail(RPMC_E_BAD_KEY,
                "%s is a private key, which does not belong on a device; give the public one, "
                "from `openssl pkey -pubout`",
                path);
}

static struct result refuse_revocation_list(const char *path)
{
    return fail(RPMC_E_BAD_KEY,
                "%s holds a revocation list, and those are not supported; remove the list, and "
                "the keys that it revokes",
                path);
}

static struct result add_key(struct policy *policy, const char *bytes, size_t size,
                             const char *path)
{
    size_t index = policy->trust.key_count;
    if (index == MAX_LIST)
        return fail(RPMC_E_BAD_KEY, "there are too many trusted keys; give at most %d", MAX_LIST);
    if (rpmc_openssl_public_key(&policy->keys[index], policy->der[index], bytes, size) != RPMC_OK)
        return fail(RPMC_E_BAD_KEY,
                    "%s holds no usable public key or certificate; give one for " KEY_TYPES, path);
    policy->trust.key_count++;
    return SUCCESS;
}

static bool has_issued(X509 *issuer, X509 *subject)
{
    EVP_PKEY *key = X509_get0_pubkey(issuer);
    return EVP_PKEY_eq(key, X509_get0_pubkey(subject)) != 1 && X509_verify(subject, key) == 1;
}

/* Whether one certificate issued another. Trusting both would let the CA sign firmware. */
static bool is_chain(const char *text)
{
    X509 *all[MAX_LIST];
    size_t count = 0;
    bool found = false;
    BIO *input = or_die(BIO_new_mem_buf(text, -1));
    while (count < MAX_LIST && (all[count] = PEM_read_bio_X509_AUX(input, NULL, NULL, "")))
        count++;
    for (size_t i = 0; i < count * count; i++)
        found |= has_issued(all[i / count], all[i % count]);
    while (count > 0)
        X509_free(all[--count]);
    BIO_free(input);
    ERR_clear_error();
    return found;
}

/* A file may hold several keys and certificates. */
static struct result add_pem(struct policy *policy, struct blob *file, const char *path)
{
    if (text_decode(file, path).code != RPMC_OK || !strstr((const char *)file->bytes, PEM_BEGIN))
        return fail(RPMC_E_BAD_KEY,
                    "%s holds no PEM key, nor one in DER; make one with `openssl pkey -pubout`",
                    path);
    if (strstr((const char *)file->bytes, "PRIVATE KEY-----")) /* a comment does not hide it */
        return refuse_private(path);
    pem_keep_blocks(file);
    const char *block = (const char *)file->bytes;
    if (strstr(block, " CRL-----"))
        return refuse_revocation_list(path);
    if (strstr(block, "CERTIFICATE-----") && is_chain(block))
        return fail(RPMC_E_BAD_KEY,
                    "%s is a chain of certificates, and every key in it would be trusted; give "
                    "only the signer's own, from `openssl x509`",
                    path);
    while (*block) {
        const char *next = strstr(block + 1, PEM_BEGIN);
        size_t size = next ? (size_t)(next - block) : strlen(block);
        TRY(add_key(policy, block, size, path));
        block += size;
    }
    return SUCCESS;
}

static struct result add_der(struct policy *policy, const struct blob *file, size_t size,
                             const char *path)
{
    if (der_is_private_key(file))
        return refuse_private(path);
    if (size != file->size && file->bytes[size] == file->bytes[0])
        return fail(RPMC_E_BAD_KEY, "%s has more than one DER item; give each in its own file",
                    path);
    return add_key(policy, (const char *)file->bytes, size, path);
}

static struct result add_key_file(struct policy *policy, const char *path)
{
    struct blob file = {0};
    struct result result = file_read(path, SMALL_FILE_LIMIT, &file);
    size_t size = result.code == RPMC_OK ? der_size(&file) : 0;
    if (result.code != RPMC_OK)
        result = fail(RPMC_E_BAD_KEY, "%s", result.message.text);
    else if (der_is_revocation_list(&file))
        result = refuse_revocation_list(input_name(path));
    else if (size)
        result = add_der(policy, &file, size, input_name(path));
    else
        result = add_pem(policy, &file, input_name(path));
    blob_free(&file);
    return result;
}

/* A file's ceiling holds for every key in it. */
static struct result add_trusted(struct policy *policy, const struct component *component,
                                 size_t file)
{
    size_t first = policy->trust.key_count;
    TRY(add_key_file(policy, component->trust.items[file]));
    for (size_t i = first; i < policy->trust.key_count; i++)
        policy->ceilings[i] =
            component->has_ceiling[file] ? component->ceilings[file] : RPMC_NO_CEILING;
    return SUCCESS;
}

bool policy_has_wide_gap(const struct policy *policy, struct message *warning)
{
    uint32_t step = 0;
    uint32_t ceiling = 0;
    for (size_t i = 0; i < policy->trust.key_count; i++) {
        uint32_t needed = rpmc_trust_step_to_retire(&policy->trust, i);
        if (needed > step) {
            step = needed;
            ceiling = rpmc_trust_ceiling(&policy->trust, i);
        }
    }
    if (step <= policy->max_step)
        return false;
    *warning = message_of("retiring the key with the ceiling %u can take %u increments, and the "
                          "step limit is %u, so a device may refuse the next key's first release; "
                          "lower that ceiling, or raise --max-step (in a configuration, max_step)",
                          ceiling, step, policy->max_step);
    return true;
}

struct result policy_load(struct policy *policy, const struct component *component)
{
    if (!component->trust.count)
        return fail(RPMC_E_ARGUMENT, "no key is trusted; give --trust PEM, or --component NAME");
    TRY(identity_parse(&policy->identity, component->vendor, component->class));
    policy->counter = component->counter;
    policy->max_step = component->max_step;
    policy->trust = (struct rpmc_trust){.struct_size = sizeof policy->trust,
                                        .keys = policy->keys,
                                        .ceilings = policy->ceilings,
                                        .vendor_id = policy->identity.vendor_id,
                                        .class_id = policy->identity.class_id};
    for (size_t i = 0; i < component->trust.count; i++)
        TRY(add_trusted(policy, component, i));
    if (!policy->trust.key_count)
        return fail(RPMC_E_BAD_KEY,
                    "every trusted key is commented out, or has text before its -----BEGIN; "
                    "start a line of %s with that of the key to trust",
                    input_name(component->trust.items[0]));
    return SUCCESS;
}
