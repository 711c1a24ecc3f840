/* Images signed by MCUboot's imgtool, against the index that came with them. */
#include "maker.h"

#include <glob.h>

#define IMAGES INTEROP_DIR "/images/"

struct row {
    char file[64];
    char key[64];
    char counter[16];
    char version[32];
    char options[256];
};

static size_t load(const char *name, void *data, size_t room)
{
    char path[4096];
    snprintf(path, sizeof path, "%s%s", IMAGES, name);
    FILE *file = fopen(path, "rb");
    assert_non_null(file);
    size_t size = fread(data, 1, room, file);
    fclose(file);
    assert_in_range(size, 1, room - 1);
    return size;
}

static void assert_claims(const struct row *row)
{
    char text[32] = "none";
    if (info.has_security_counter)
        snprintf(text, sizeof text, "%u", info.security_counter);
    assert_string_equal(text, row->counter);
    int length = snprintf(text, sizeof text, "%u.%u.%u", info.version.major, info.version.minor,
                          info.version.revision);
    if (info.version.build)
        snprintf(text + length, sizeof text - (size_t)length, "+%u", info.version.build);
    assert_string_equal(text, row->version);
}

static void check_row(const struct row *row)
{
    /* Python's uuid5: example.com among DNS names, and "bios" under that. */
    static const uint8_t vendor[] = {0xcf, 0xbf, 0xf0, 0xd1, 0x93, 0x75, 0x56, 0x85,
                                     0x96, 0x8c, 0x48, 0xce, 0x8b, 0x15, 0xae, 0x17};
    static const uint8_t product[] = {0x4a, 0x1b, 0x02, 0x9b, 0x1d, 0x34, 0x50, 0x66,
                                      0x9e, 0x82, 0xa0, 0xb8, 0x45, 0x46, 0xba, 0xf6};
    static uint8_t bytes[1 << 17];
    char pem[1024];
    uint8_t der[RPMC_MAX_PUBLIC_KEY];
    struct rpmc_public_key key = stranger()->public_key;
    struct rpmc_source source = rpmc_source_memory(bytes, load(row->file, bytes, sizeof bytes));
    OK(rpmc_image_inspect(&source, &info));
    assert_claims(row);
    trust = (struct rpmc_trust){sizeof trust, &key, 1, NULL, NULL};
    FAILS(check_sources(rpmc_openssl(), &source, NULL, sizeof bytes), BAD_SIGNATURE);
    assert_int_equal(info.is_signed, strcmp(row->key, "none") != 0);
    if (!info.is_signed)
        return;

    OK(rpmc_openssl_public_key(&key, der, pem, load(row->key, pem, sizeof pem)));
    enum rpmc_result expected =
        strcmp(row->counter, "none") != 0 ? RPMC_OK : RPMC_E_NO_SECURITY_COUNTER;
    assert_int_equal(check_sources(rpmc_openssl(), &source, NULL, sizeof bytes), expected);
    assert_claims(row);
    if (key.type == RPMC_ED25519)
        assert_int_equal(check_sources(rpmc_sodium(), &source, NULL, sizeof bytes), expected);
    trust.vendor_id = vendor;
    trust.class_id = product;
    assert_int_equal(check_sources(rpmc_openssl(), &source, NULL, sizeof bytes),
                     strstr(row->options, "--vid") ? RPMC_OK : RPMC_E_WRONG_COMPONENT);
}

TEST(each_binary_image_gets_the_answer_in_the_index)
{
    static char index[8192];
    size_t checked = 0;
    load("INDEX.tsv", index, sizeof index);
    for (char *line = strtok(index, "\n"); line; line = strtok(NULL, "\n")) {
        struct row row;
        assert_int_equal(sscanf(line, "%63s %63s %15s %31s %255[^\n]", row.file, row.key,
                                row.counter, row.version, row.options),
                         5);
        if (!strstr(row.file, ".bin"))
            continue;
        print_message("%s\n", row.file);
        check_row(&row);
        checked++;
    }
    glob_t files;
    OK(glob(IMAGES "*.bin", 0, NULL, &files));
    assert_int_equal(checked, files.gl_pathc);
    globfree(&files);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_binary_image_gets_the_answer_in_the_index),
    };
    return INTEROP_DIR[0] ? RUN(tests) : 77;
}
