#include "policy.h"

#include "common/base/failure.h"
#include "common/io/file.h"

#include <string.h>

#define PEM_START "-----BEGIN "

/* Mail and editors indent PEM or put empty lines into it, and OpenSSL then refuses it. */
static void tidy_lines(char *text)
{
    char *tidy = text;
    for (text += strspn(text, " \t\n"); *text; text += strspn(text, " \t\n")) {
        size_t length = strcspn(text, "\n");
        length += text[length] == '\n';
        memmove(tidy, text, length);
        tidy += length;
        text += length;
    }
    *tidy = '\0';
}

/* A file may hold several keys. */
static enum rpmc_result add_keys(struct policy *policy, char *text, const char *path)
{
    tidy_lines(text);
    if (strstr(text, "PRIVATE KEY-----"))
        return fail(RPMC_E_BAD_KEY,
                    "%s is a private key, which does not belong on a device; give the public one, "
                    "from `openssl pkey -pubout`",
                    path);
    const char *block = strstr(text, PEM_START);
    if (!block)
        return fail(RPMC_E_BAD_KEY, "%s holds no PEM key; make one with `openssl pkey -pubout`",
                    path);
    do {
        size_t index = policy->trust.key_count;
        const char *next = strstr(block + 1, PEM_START);
        if (index == MAX_LIST)
            return fail(RPMC_E_BAD_KEY, "there are too many trusted keys; give at most %d",
                        MAX_LIST);
        if (rpmc_openssl_public_key(&policy->keys[index], policy->der[index], block,
                                    next ? (size_t)(next - block) : strlen(block)) != RPMC_OK)
            return fail(RPMC_E_BAD_KEY, "%s: %s", path, rpmc_result_text(RPMC_E_BAD_KEY));
        policy->trust.key_count++;
        block = next;
    } while (block);
    return RPMC_OK;
}

static enum rpmc_result add_key_file(struct policy *policy, const char *path)
{
    struct blob text = {0};
    enum rpmc_result result = file_read_text(path, SMALL_FILE_LIMIT, &text);
    result = result == RPMC_OK ? add_keys(policy, (char *)text.bytes, input_name(path))
                               : fail(RPMC_E_BAD_KEY, "%s", failure_message(result));
    blob_free(&text);
    return result;
}

enum rpmc_result policy_load(struct policy *policy, const struct component *component)
{
    if (!component->trust.count)
        return fail(RPMC_E_ARGUMENT, "no key is trusted; give --trust PEM, or --component NAME");
    TRY(identity_parse(&policy->identity, component->vendor, component->class));
    policy->counter = component->counter;
    policy->max_step = component->max_step;
    policy->trust = (struct rpmc_trust){.struct_size = sizeof policy->trust,
                                        .keys = policy->keys,
                                        .vendor_id = policy->identity.vendor_id,
                                        .class_id = policy->identity.class_id};
    for (size_t i = 0; i < component->trust.count; i++)
        TRY(add_key_file(policy, component->trust.items[i]));
    return RPMC_OK;
}
