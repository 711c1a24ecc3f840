#include "agent/firmware/ihex.h"
#include "fuzz.h"

static void parse(const char *text)
{
    struct blob image = {0};
    if (ihex_parse(text, &image) == RPMC_OK) {
        REQUIRE(image.size <= IHEX_MAX_SPAN);
        REQUIRE(ihex_detect((const uint8_t *)text, strlen(text)));
    }
    blob_free(&image);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    ihex_detect(data, size);
    with_text(data, size, parse);
    return 0;
}
