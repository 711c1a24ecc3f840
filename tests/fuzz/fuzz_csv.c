#include "common/formats/credential.h"
#include "fleet/station/batch_file.h"
#include "fuzz.h"

static void check_accepted(const struct batch_file *batch)
{
    REQUIRE(batch->count > 0);
    for (size_t i = 0; i < batch->count; i++) {
        const struct batch_row *row = &batch->rows[i];
        REQUIRE(*row->serial && strlen(row->serial) <= MAX_SERIAL && text_is_plain(row->serial));
        REQUIRE(*row->programmer && text_is_plain(row->programmer));
        REQUIRE(row->line > (i ? row[-1].line : 1));
    }
}

static void parse(const char *text)
{
    struct batch_file batch = {0};
    if (batch_file_parse(&batch, "the input", text).code == RPMC_OK)
        check_accepted(&batch);
    batch_file_free(&batch);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    with_text(data, size, parse);
    return 0;
}
