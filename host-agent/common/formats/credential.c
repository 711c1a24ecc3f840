#include "credential.h"

#include <string.h>

#define FORMAT "rpmc-credential"

static bool take_keys(const json_t *counters, struct credential *credential)
{
    size_t count = json_array_size(counters);
    if (count == 0 || count > RPMC_MAX_COUNTERS)
        return false;
    for (size_t i = 0; i < count; i++)
        if (!hex_decode(get_text(json_array_get(counters, i), "hmac_key"), credential->hmac_keys[i],
                        RPMC_KEY_SIZE))
            return false;
    credential->unit.counters = (uint8_t)count;
    return true;
}

struct result credential_parse(const json_t *document, const char *name,
                               struct credential *credential)
{
    struct rpmc_unit *unit = &credential->unit;
    const char *serial = get_text(document, "serial");
    const char *id = get_text(document, "unique_id");
    size_t id_size = id ? strlen(id) / 2 : 0;
    memset(credential, 0, sizeof *credential);
    TRY(document_check(document, FORMAT, name, RPMC_E_BAD_KEY));
    if (!serial || strlen(serial) > MAX_SERIAL || id_size == 0 ||
        id_size > sizeof unit->unique_id || !hex_decode(id, unit->unique_id, id_size) ||
        !hex_decode(get_text(document, "jedec_id"), unit->jedec_id, sizeof unit->jedec_id) ||
        !take_keys(json_object_get(document, "counters"), credential))
        return fail(RPMC_E_BAD_KEY,
                    "the credential in %s is damaged; provisioning the unit again rewrites it",
                    name);
    memcpy(credential->serial, serial, strlen(serial) + 1);
    unit->unique_id_size = (uint8_t)id_size;
    unit->id_is_assigned = json_is_true(json_object_get(document, "id_is_assigned"));
    return SUCCESS;
}

struct result credential_read_document(const char *path, json_t **document,
                                       struct credential *credential)
{
    struct result result = read_object(path, document);
    if (result.code == RPMC_E_ARGUMENT)
        return fail(
            RPMC_E_BAD_KEY,
            "%s is not a whole credential; give the file that `rpmc-fleet provision` wrote, "
            "or use --root-key for a key file",
            input_name(path));
    if (result.code != RPMC_OK)
        return fail(RPMC_E_BAD_KEY, "%s", result.message.text);
    return credential_parse(*document, input_name(path), credential);
}

struct result credential_read(const char *path, struct credential *credential)
{
    json_t *document = NULL;
    struct result result = credential_read_document(path, &document, credential);
    json_decref(document);
    return result;
}

struct result credential_write(struct output *output, const char *serial,
                               const struct rpmc_provision *provision)
{
    const struct rpmc_unit *unit = &provision->unit;
    json_t *document = document_new(FORMAT);
    json_t *counters = json_array();
    put_text(document, "serial", serial);
    put_hex(document, "jedec_id", unit->jedec_id, sizeof unit->jedec_id);
    put_hex(document, "unique_id", unit->unique_id, unit->unique_id_size);
    if (unit->id_is_assigned)
        put_flag(document, "id_is_assigned", true);
    for (size_t i = 0; i < unit->counters; i++) {
        json_t *counter = json_object();
        put_hex(counter, "hmac_key", provision->hmac_keys[i], RPMC_KEY_SIZE);
        json_array_append_new(counters, counter);
    }
    json_object_set_new(document, "counters", counters);
    struct blob text = dump_object(document, true);
    json_decref(document);
    struct result result = output_write(output, text.bytes, text.size);
    blob_free(&text);
    return result.code == RPMC_OK ? output_commit(output) : result;
}

bool credential_is_for(const struct credential *credential, const struct flashio_chip *chip)
{
    const struct rpmc_unit *unit = &credential->unit;
    if (memcmp(unit->jedec_id, chip->jedec_id, sizeof unit->jedec_id) != 0)
        return false;
    return unit->id_is_assigned ||
           (unit->unique_id_size == chip->unique_id_size &&
            memcmp(unit->unique_id, chip->unique_id, unit->unique_id_size) == 0);
}
