#include "identity.h"

#include "common/base/text.h"

#include <string.h>
#include <uuid/uuid.h>

/* A UUID in braces, or one that lacks a digit, would be hashed as a name and match no image. */
static bool is_mistyped_uuid(const char *text)
{
    return strlen(text) >= 30 && !text[strspn(text, "0123456789abcdefABCDEF-{} ")];
}

static struct result parse_one(const char *text, const uint8_t *space, uint8_t *uuid)
{
    if (uuid_parse(text, uuid) == 0 || hex_decode(text, uuid, RPMC_UUID_SIZE))
        return SUCCESS;
    if (!*text)
        return fail(RPMC_E_ARGUMENT, "the vendor or class is empty; give a name or a UUID");
    if (is_mistyped_uuid(text))
        return fail(RPMC_E_ARGUMENT,
                    "'%s' looks like a UUID, but is not one; give 8-4-4-4-12 hex digits, bare",
                    text);
    if (!space)
        return fail(RPMC_E_ARGUMENT,
                    "the class '%s' is a name under a vendor; give the vendor too, or a UUID",
                    text);
    uuid_generate_sha1(uuid, space, text, strlen(text));
    return SUCCESS;
}

struct result identity_parse(struct identity *identity, const char *vendor, const char *class)
{
    identity->vendor_id = vendor ? identity->vendor : NULL;
    identity->class_id = class ? identity->class : NULL;
    if (vendor)
        TRY(parse_one(vendor, *uuid_get_template("dns"), identity->vendor));
    return class ? parse_one(class, identity->vendor_id, identity->class) : SUCCESS;
}
