#include "common/formats/key_file.h"
#include "fuzz.h"

#include <ctype.h>

static bool holds_in_order(const uint8_t *data, size_t size, const char *digits)
{
    for (size_t i = 0; i < size && *digits; i++)
        digits += tolower(data[i]) == *digits;
    return *digits == '\0';
}

static void clean(const char *text)
{
    char *copy = format_text("%s", text);
    text_sanitise(copy);
    REQUIRE(text_is_plain(text_trim(copy)));
    free(copy);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    uint8_t key[RPMC_KEY_SIZE];
    struct blob content = blob_of(data, size);
    enum rpmc_result result = key_parse(&content, "the input", key).code;
    if (result != RPMC_OK)
        REQUIRE(result == RPMC_E_BAD_KEY);
    else if (size == sizeof key)
        REQUIRE(memcmp(key, data, size) == 0);
    else
        REQUIRE(holds_in_order(data, size, hex_of(key, sizeof key).text));
    blob_free(&content);
    with_text(data, size, clean);
    return 0;
}
