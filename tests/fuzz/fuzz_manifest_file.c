/* The input is a file given to --manifest. */
#include "agent/firmware/manifest_file.h"
#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct manifest_bytes first;
    struct manifest_bytes second;
    struct rpmc_manifest claims;
    enum rpmc_result code = manifest_decode(data, size, &first, &claims).code;
    REQUIRE(code == RPMC_OK || code == RPMC_E_BAD_IMAGE);
    if (code != RPMC_OK)
        return 0;
    /* The service must see the same bytes that its client read. */
    const struct manifest_text text = manifest_text_of(&first);
    REQUIRE(manifest_decode((const uint8_t *)text.line, strlen(text.line), &second, &claims).code ==
            RPMC_OK);
    REQUIRE(first.size == second.size && memcmp(first.bytes, second.bytes, first.size) == 0);
    return 0;
}
