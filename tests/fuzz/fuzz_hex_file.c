/* The input is a file that may be Intel HEX or S-records. */
#include "agent/firmware/hex_file.h"
#include "fuzz.h"

/* Reads across each piece's two edges, where the gaps must show as erased. */
static void check_pieces(const struct hex_file *hex, size_t text_size)
{
    struct rpmc_source source = hex_file_source(hex);
    uint64_t total = 0;
    for (size_t i = 0; i < hex->count; i++) {
        const struct piece *piece = &hex->pieces[i];
        size_t size = (size_t)span_size(piece->span);
        size_t before = piece->span.start > 0;
        size_t after = i + 1 < hex->count;
        REQUIRE(size > 0 && piece->span.end <= (uint64_t)UINT32_MAX + 1);
        REQUIRE(!after || piece->span.end < piece[1].span.start);
        struct blob read = blob_make(before + size + after);
        REQUIRE(source.read(&source, piece->span.start - before, read.bytes, read.size) == RPMC_OK);
        REQUIRE(memcmp(read.bytes + before, piece->bytes, size) == 0);
        REQUIRE((!before || read.bytes[0] == 0xff) &&
                (!after || read.bytes[before + size] == 0xff));
        blob_free(&read);
        total += size;
    }
    REQUIRE(total <= text_size / 2);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const struct hex_format *formats[] = {hex_format_of_name("a.hex"),
                                          hex_format_of_name("a.srec")};
    const struct hex_format *detected = hex_format_of(data, size);
    for (size_t i = 0; i < COUNT(formats); i++) {
        struct blob text = blob_of(data, size);
        struct hex_file hex = {0};
        if (hex_file_decode(&hex, formats[i], &text).code == RPMC_OK) {
            REQUIRE(detected == formats[i]); /* or it is flashed as text */
            check_pieces(&hex, size);
            uint64_t start = hex.count ? hex.pieces[0].span.start : 0;
            hex_file_fill(&hex, (struct span){start, start + size / 2});
            check_pieces(&hex, 2 * size);
        }
        hex_file_free(&hex);
        blob_free(&text);
    }
    return 0;
}
