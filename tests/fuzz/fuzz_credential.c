#include "common/formats/credential.h"
#include "fuzz.h"

#include <strings.h>

static void check_accepted(const struct credential *credential, const json_t *document)
{
    const struct rpmc_unit *unit = &credential->unit;
    const json_t *counters = json_object_get(document, "counters");
    REQUIRE(unit->unique_id_size > 0 && unit->unique_id_size <= FLASHIO_MAX_UNIQUE_ID);
    REQUIRE(unit->counters > 0 && unit->counters == json_array_size(counters));
    REQUIRE(strcmp(credential->serial, get_text(document, "serial")) == 0);
    for (size_t i = 0; i < unit->counters; i++)
        REQUIRE(strcasecmp(hex_of(credential->hmac_keys[i], RPMC_KEY_SIZE).text,
                           get_text(json_array_get(counters, i), "hmac_key")) == 0);
}

static void parse(const char *text)
{
    struct credential credential;
    json_t *document = NULL;
    if (parse_object((const uint8_t *)text, strlen(text), "the input", &document).code == RPMC_OK &&
        credential_parse(document, "the input", &credential).code == RPMC_OK)
        check_accepted(&credential, document);
    json_decref(document);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    with_text(data, size, parse);
    return 0;
}
